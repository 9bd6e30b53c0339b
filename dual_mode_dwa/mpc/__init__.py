"""The planner: rollouts, costs, behaviours, refinement, the stop check and Algorithm 1."""
