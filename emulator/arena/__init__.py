"""The arena: it owns the truth, keeps the time, and checks what each controller asks for."""
