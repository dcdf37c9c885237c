"""CAD models: OBJ, STL, PLY, DXF and ViSP's CAO. The readers need no library that a robot may lack."""
