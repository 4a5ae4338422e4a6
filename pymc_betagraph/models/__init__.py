"""The built-in models, each behind the interface in `base`."""
