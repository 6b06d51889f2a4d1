"""Run by pvpython: prints the cells that ParaView's XDMF 3 and XDMF 2 readers find in a file, as JSON."""
import json
import sys

import numpy as np
from paraview import servermanager, simple
from vtkmodules.util.numpy_support import vtk_to_numpy


def read_cells(reader):
    points = servermanager.Fetch(simple.MergeBlocks(Input=simple.CellCenters(Input=reader), MergePoints=0))
    fields = [points.GetPointData().GetArray(name) for name in ("density", "rad_energy")]
    return np.column_stack([vtk_to_numpy(array) for array in (points.GetPoints().GetData(), *fields)]).tolist()


print(json.dumps([read_cells(simple.OpenDataFile(sys.argv[1])), read_cells(simple.XDMFReader(FileNames=sys.argv[1:]))]))
