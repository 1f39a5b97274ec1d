"""The three MQSVIS programs, as thin code over the kernel."""
