"""The package's folders and names, and the paths under which they were released."""

import ast
import graphlib
import importlib
import importlib.util
import inspect
import pickle
from collections import Counter, defaultdict
from pathlib import Path

import pytest
from other_code import RELEASE_0_1_0, unpacked

import multicopter_attitude
from multicopter_attitude.aliases import ALIASES

NAME = "multicopter_attitude"
PACKAGE = Path(multicopter_attitude.__file__).parent
NEEDS = {"nodes": "rclpy", "launching.session": "rclpy", "launching.inspection": "rclpy"}
NEEDS["launching.ros_launch"] = "launch_ros"


def modules_in(package):
    for file in sorted(package.rglob("*.py")):
        path = ".".join(file.relative_to(package).with_suffix("").parts)
        yield path.removesuffix("__init__").rstrip("."), ast.parse(file.read_text("utf-8"))


def importable(module):
    needed = (need for start, need in NEEDS.items() if module.startswith(start))
    return all(map(importlib.util.find_spec, needed))


def test_imports_between_folders_run_one_way():
    uses = defaultdict(set)
    for module, tree in modules_in(PACKAGE):
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module.startswith(f"{NAME}."):
                assert node.module.removeprefix(f"{NAME}.") not in ALIASES
                uses[module.partition(".")[0]].add(node.module.split(".")[1])
    assert {"flight", "interfaces"} <= uses["nodes"]
    graphlib.TopologicalSorter({name: used - {name} for name, used in uses.items()}).prepare()


def test_no_two_classes_share_a_name():
    nodes = (node for _, tree in modules_in(PACKAGE) for node in ast.walk(tree))
    counts = Counter(node.name.lstrip("_") for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in counts.items() if count > 1] == []


def defined(body):
    """The public names that these statements define, each with its statement."""
    for node in body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names = [node.name]
        else:
            targets = [*getattr(node, "targets", []), getattr(node, "target", ast.Pass())]
            names = [n.id for t in targets for n in ast.walk(t) if isinstance(n, ast.Name)]
        yield from ((name, node) for name in names if name == "__init__" or name[0] != "_")


def attributes(tree):
    """The public ones that a class's methods set."""
    return {
        node.attr
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute)
        and isinstance(node.ctx, ast.Store)
        and getattr(node.value, "id", "") == "self"
        and node.attr[0] != "_"
    }


def arguments_lost(old, function):
    """Whether a call that suited the `old` definition can fail now."""
    if not (isinstance(old, ast.FunctionDef) and inspect.isfunction(function)):
        return False
    before = [argument.arg for argument in old.args.args]
    now = inspect.signature(function).parameters.values()
    needed = [p for p in now if p.default is p.empty and p.kind == p.POSITIONAL_OR_KEYWORD]
    too_many = len(needed) > len(before) - len(old.args.defaults)
    return too_many or [p.name for p in now][: len(before)] != before


def members_lost(old, kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith(NAME)]
    trees = [ast.parse(inspect.getsource(base)) for base in ours]
    present = {*dir(kind), *(name for tree in trees for name in attributes(tree))}
    present |= {name for tree in trees for name, _ in defined(tree.body[0].body)}
    members = dict(defined(old.body))
    yield from {*members, *attributes(old)} - present
    yield from (n for n, node in members.items() if arguments_lost(node, getattr(kind, n, None)))


def names_lost(package):
    for path, tree in modules_in(package):
        if importable(path):
            module = importlib.import_module(f"{NAME}.{path}".rstrip("."))
            for name, old in defined(tree.body):
                if not hasattr(module, name) or arguments_lost(old, getattr(module, name)):
                    yield f"{path}:{name}"
                elif isinstance(old, ast.ClassDef):
                    lost = members_lost(old, getattr(module, name))
                    yield from (f"{path}:{name}.{member}" for member in lost)


def test_every_released_name_is_at_its_old_path_and_takes_its_old_arguments(tmp_path):
    assert sorted(names_lost(unpacked(RELEASE_0_1_0, tmp_path) / NAME)) == []


def test_that_check_notices_a_loss(tmp_path):
    source = "GONE = 1\ndef suggest(text, choices): ...\nclass InputError:\n def gone(self): ..."
    (tmp_path / "errors.py").write_text(source)
    assert [*names_lost(tmp_path)] == ["errors:GONE", "errors:suggest", "errors:InputError.gone"]


def test_an_old_path_gives_the_same_objects():
    from multicopter_attitude.analysis.storage import mcap_file as old_module
    from multicopter_attitude.bag.storage import mcap_file
    from multicopter_attitude.flight.core import Core
    from multicopter_attitude.interfaces.logic import NodeLogic
    from multicopter_attitude.interfaces.messages import Reply

    assert (old_module, Core) == (mcap_file, NodeLogic)
    assert pickle.loads(f"c{NAME}.flight.messages\nReply\n.".encode()) is Reply
    with pytest.raises(ImportError, match="Corr"):
        from multicopter_attitude.flight.core import Corr  # noqa: F401
