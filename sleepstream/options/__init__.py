"""The options that several commands share, and the settings that fill them. It imports no command."""
