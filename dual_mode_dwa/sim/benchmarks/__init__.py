"""Many runs and their figures: routes, BARN, the paper's trials, speed and the soak."""
