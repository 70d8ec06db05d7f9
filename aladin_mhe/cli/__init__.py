"""The `aladin-mhe` command."""
