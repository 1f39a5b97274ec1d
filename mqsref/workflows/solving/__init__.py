"""`solve`: the value of one option at which one quantity meets a target."""
