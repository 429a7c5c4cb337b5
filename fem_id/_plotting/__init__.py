"""Drawing tools that the pictures and each kind of experiment share. Nothing here loads pyplot."""
