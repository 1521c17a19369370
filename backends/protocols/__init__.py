"""How each family of chips is spoken to. Protocols are pure: no clock and no I/O."""
