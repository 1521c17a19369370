#compdef wirelightd

_gnu_generic
