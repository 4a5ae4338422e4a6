"""Speed and calibration. As a regular package, it is not hidden by an installed namesake."""
