"""The exceptions and the warning that mqsref raises."""

from mqsref.notes import Kind


class MqsrefError(Exception):
    """Any call that mqsref turns down. The message is one line, with the cause and the remedy."""

    # For mqsref's own use. The subject is the option at fault, or the work that was refused.
    kind = Kind.BAD_INPUT
    subject: str | None = None

    def __init__(self, *args: object, kind: Kind | None = None, subject: str | None = None) -> None:
        super().__init__(*args)
        self.kind, self.subject = kind or self.kind, subject


class InputError(MqsrefError, ValueError):
    """An argument or a file that is not acceptable, or an output that cannot be written."""


class RefusedError(MqsrefError):
    """A valid request that is beyond a method's reach, the memory, or the tolerance asked for."""

    kind = Kind.BEYOND_REACH


class MqsrefWarning(UserWarning):
    """A result that needs care. The same text is in its `notes`."""
