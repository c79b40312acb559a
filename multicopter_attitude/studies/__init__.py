"""The paper's cases, throw and fault campaigns, and tuning."""
