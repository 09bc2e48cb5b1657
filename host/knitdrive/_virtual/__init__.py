"""A simulated machine under the real firmware service and controller."""
