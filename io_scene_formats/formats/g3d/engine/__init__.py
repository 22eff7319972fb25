"""How libGDX draws and plays a G3D file, and what it requires of one."""
