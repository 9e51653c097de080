"""One module a method, behind one interface, and their fusion."""
