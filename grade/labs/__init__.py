"""The labs. Each is a module here that has a LAB; docs/teaching.md says how to add one."""

ORDER = ("exec", "brk", "lazy", "limits", "dialects", "cow", "swap", "malloc")
