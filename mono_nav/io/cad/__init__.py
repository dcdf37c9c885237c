"""CAD models: OBJ, STL, PLY, DXF and ViSP's CAO."""
