"""From a goal to a timed reference: A*, legs, smoothing and timing."""
