"""The front end: checks what comes in, and ties it to the time of a step."""
