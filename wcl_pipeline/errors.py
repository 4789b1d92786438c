"""The errors that users see. Each message names the place, the cause and the cure."""


class WclError(Exception):
    """A failure that is explained by its message alone. The command exits 1."""


class InputError(WclError):
    """Bad input or configuration. The command exits 2."""


class SetupError(InputError):
    """Something that the settings name is absent or unfit, while the data may be sound. Nothing is withdrawn for it."""
