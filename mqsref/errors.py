"""The exceptions and the warning that mqsref raises. Messages put option names in backticks."""


class MqsrefError(Exception):
    """Any call that mqsref turns down. The message is one line, with the cause and the remedy."""


class InputError(MqsrefError, ValueError):
    """An argument or a file that is not acceptable, or an output that cannot be written."""


class RefusedError(MqsrefError):
    """A valid request that is beyond a method's reach, the memory, or the tolerance asked for."""


class MqsrefWarning(UserWarning):
    """A result that needs care. The same text is in its `notes`."""
