"""`predictive_tilt`: the paper's law in calm flight, and a look ahead in a large upset."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from multicopter_attitude.control.algebra import (
    GRAVITY,
    TINY,
    UP,
    Real,
    Vec3,
    anywhere,
    atan2,
    clip,
    maximum,
    minimum,
    sqrt,
    stack,
    unstack,
)
from multicopter_attitude.control.cascade import LIFT
from multicopter_attitude.control.cycle import Array, ControlCycle
from multicopter_attitude.control.laws import ProportionalTilt
from multicopter_attitude.control.rotations import from_rotation_vector


class Terms(NamedTuple):
    m0: float = 0.03
    m_loop: float = 0.25
    m_motor: float = 0.2
    m_gain: float = 1.45
    m_clip: float = 0.86
    h0: float = 0.02
    h_loop: float = 0.4
    h_motor: float = 0.25
    h_tilt: float = 0.03
    h_yaw: float = 2.0
    gain: float = 1.36
    carry: float = 0.5
    max_rate: float = 30.0
    yaw_keep: float = 0.0
    kp: float = 3.0
    kv: float = 1.8
    lean0: float = 0.55
    lean_v: float = 0.35
    lean_min: float = 0.1
    lz: float = 4.0
    lv: float = 22.0
    lt: float = 32.0
    l_min: float = 0.9
    l_rise: float = 0.0
    f_min: float = 0.56
    f_hor: float = 1.0
    f_from: float = -0.55
    f_span: float = 1.35
    fade: float = 0.5
    hold_tilt: float = 0.75
    hold_rate: float = 4.0
    hold_sink: float = 0.7
    g_loop: float = 0.0
    c_loop: float = 0.0


class PredictiveTilt(ProportionalTilt):
    def initial_memory(self) -> dict[str, Any]:
        return {"upset": 0.0, "pending_rate": np.zeros(2)}

    def update(self, cycle: ControlCycle, memory: dict[str, Array]) -> tuple[Any, ...]:
        row = (memory["upset"], *unstack(memory["pending_rate"]))
        alpha, (upset, *pending), thrust = self.advance(cycle, row)
        return stack(alpha), {"upset": upset, "pending_rate": stack(pending)}, thrust

    def advance(
        self, cycle: ControlCycle, memory: Sequence[Real]
    ) -> tuple[Vec3, tuple[Real, ...], Real]:
        w, mx, my = memory
        s, r, T, lags, cas = cycle.state, cycle.reference, Terms(), cycle.lags, cycle.cascade
        p, q, yaw = s.rate_body
        dead = lags.delay + 0.5 * cycle.dt
        tm = dead + T.m0 + T.m_loop * lags.rate_loop + T.m_motor * lags.motors
        share, most = cycle.dt / (tm + 0.5 * cycle.dt), T.m_clip / lags.motors
        mx = mx + share * (clip(cycle.last.rate_body.x - p, -most, most) - mx)
        my = my + share * (clip(cycle.last.rate_body.y - q, -most, most) - my)
        b, e, v = s.attitude.unrotate(UP), s.position - r.position, s.velocity_world - r.velocity
        ex, ey, _ = cycle.error_rate_body
        spin = sqrt(ex * ex + ey * ey)
        start = maximum(
            5 * (math.cos(cas.max_tilt + 0.2) - b.z),
            (spin - 2 * cas.max_tilt * self.k_tilt / float(self.k_rate[0])) / 2,
        )
        start = maximum(
            start,
            1.0 * ((cycle.last.thrust == 0.0) & ((v.norm() > 0.4) | (b.z < 0.94) | (spin > 3.0))),
        )
        hold = maximum(
            maximum(5 * (T.hold_tilt - b.z), (spin - T.hold_rate) / 2), 3 * (-v.z - T.hold_sink)
        )
        w = clip(maximum(maximum(w - cycle.dt / T.fade, start), hold * (w > 0.0)), 0.0, 1.0)
        paper = self._alpha(cycle.error, cycle.error_rate_body)
        calm = (cycle.demand_world + LIFT).norm()
        if not anywhere(w > 0.0):
            return paper, (w, mx, my), cycle.mass * calm
        wx, wy = p + T.m_gain * mx, q + T.m_gain * my
        hx, hy = -(T.kp * e.x + T.kv * v.x) / GRAVITY, -(T.kp * e.y + T.kv * v.y) / GRAVITY
        k = minimum(
            clip(T.lean0 + T.lean_v * v.z, T.lean_min, math.tan(cas.max_tilt))
            / (sqrt(hx * hx + hy * hy) + TINY),
            1.0,
        )
        t0 = dead + T.h0 + T.h_loop * lags.rate_loop + T.h_motor * lags.motors
        t = t0 + T.h_tilt * (1 - b.z)
        u = from_rotation_vector(Vec3(t * wx, t * wy, T.h_yaw * t0 * yaw)).unrotate(
            s.attitude.unrotate(Vec3(k * hx, k * hy, 1.0))
        )
        side = sqrt(u.x * u.x + u.y * u.y)
        soft = lags.rate_loop / 0.054 - 1
        k = (T.gain + T.g_loop * soft) / t0 * atan2(side, u.z) / (side + TINY)
        carry = T.carry + T.c_loop * soft
        ox, oy = -k * u.y + carry * wx, k * u.x + carry * wy
        k = minimum(T.max_rate / (sqrt(ox * ox + oy * oy) + TINY), 1.0)
        least = maximum(GRAVITY * (T.l_min - T.l_rise * maximum(v.z, 0.0)), 0.3 * GRAVITY)
        lift = clip(GRAVITY - T.lz * e.z - T.lv * v.z + T.lt * (1 - b.z), least, cas.max_lift)
        tf = dead + T.f_hor * lags.motors
        c = from_rotation_vector(Vec3(tf * wx, tf * wy, 0.0)).unrotate(b).z
        low = T.f_min * cas.max_lift
        f = low + (lift - low) * clip((c - T.f_from) / T.f_span, 0.0, 1.0)
        own = (Vec3(k * ox, k * oy, T.yaw_keep * yaw) - s.rate_body).times(self.k_rate.tolist())
        return paper + (own - paper) * w, (w, mx, my), cycle.mass * (calm + (f - calm) * w)
