// Writes the XDMF writer of a snapshot. Blocks point at raw bytes, because that is the one way to name a part of a
// dataset that ParaView's XDMF 2 and XDMF 3 readers both understand.
#include "output/xdmf.h"

#include <unistd.h>

#include "base/file.h"
#include "base/quote.h"

typedef struct {
  const VetchGrid   *grid;
  const char        *snapshot;  // its name within the folder
  PetscReal          time;
  PetscInt           num_fields;
  const VetchColumn *fields;
  const PetscInt64  *offsets;
} XdmfWriter;

static PetscInt64 BlockBytes(const VetchGrid *grid) { return grid->block_cells * (PetscInt64)sizeof(PetscReal); }

// XDMF lists axes from z to x.
static void PrintVector(FILE *stream, const PetscReal v[3]) {
  fprintf(stream, "<DataItem Format='XML' DataType='Float' Precision='8' Dimensions='3'>%.17g %.17g %.17g</DataItem>\n",
          v[2], v[1], v[0]);
}

// Unused axes are drawn one base cell thick, whatever the box's size.
static void PrintGeometry(FILE *stream, const VetchMeshSpec *spec, const VetchBlock *block) {
  const PetscReal thickness = (spec->upper[0] - spec->lower[0]) / spec->cells[0];
  PetscReal       lower[3], dx[3];

  for (int axis = 0; axis < 3; axis++) {
    lower[axis] = axis < spec->dim ? block->lower[axis] : -thickness / 2;
    dx[axis] = axis < spec->dim ? block->dx[axis] : thickness;
  }
  fprintf(stream, "<Topology TopologyType='3DCoRectMesh' Dimensions='%d %d %d'/>\n", spec->block[2] + 1,
          spec->block[1] + 1, spec->block[0] + 1);
  fputs("<Geometry GeometryType='ORIGIN_DXDYDZ'>\n", stream);
  PrintVector(stream, lower);
  PrintVector(stream, dx);
  fputs("</Geometry>\n", stream);
}

static void PrintField(FILE *stream, const XdmfWriter *writer, PetscInt field, PetscInt64 row) {
  const int *n = writer->grid->spec.block;

  fputs("<Attribute Center='Cell' Name='", stream);
  VetchQuoteXml(stream, writer->fields[field].name);
  fprintf(stream,
          "'><DataItem Format='Binary' DataType='Float' Precision='8' Dimensions='%d %d %d' Seek='%" PetscInt64_FMT
          "'>",
          n[2], n[1], n[0], writer->offsets[field] + row * BlockBytes(writer->grid));
  VetchQuoteXml(stream, writer->snapshot);
  fputs("</DataItem></Attribute>\n", stream);
}

static PetscErrorCode PrintBlock(void *ctx, PetscInt b, FILE *stream) {
  const XdmfWriter *writer = ctx;
  const VetchGrid  *grid = writer->grid;
  const PetscInt64  row = grid->first_block + b;

  if (row == 0) {
    fputs("<?xml version='1.0'?>\n<Xdmf Version='2.0'><Domain>\n", stream);
    fputs("<Grid Name='leaves' GridType='Collection' CollectionType='Spatial'>\n", stream);
    fprintf(stream, "<Time Value='%.17g'/>\n", writer->time);
  }
  fprintf(stream, "<Grid Name='block %" PetscInt64_FMT "'>\n", row);
  PrintGeometry(stream, &grid->spec, &grid->blocks[b]);
  for (PetscInt f = 0; f < writer->num_fields; f++)
    if (!writer->fields[f].is_private) PrintField(stream, writer, f, row);
  fputs("</Grid>\n", stream);
  if (row == grid->global_blocks - 1) fputs("</Grid>\n</Domain></Xdmf>\n", stream);
  return PETSC_SUCCESS;
}

PetscErrorCode VetchWriteXdmf(const VetchGrid *grid, const char snapshot[], PetscReal time, PetscInt num_fields,
                              const VetchColumn fields[], const PetscInt64 offsets[]) {
  const char *slash = strrchr(snapshot, '/'), *name = slash ? slash + 1 : snapshot, *dot = strrchr(name, '.');
  XdmfWriter  writer = {grid, name, time, num_fields, fields, offsets};
  char        path[PETSC_MAX_PATH_LEN];

  PetscFunctionBeginUser;
  snprintf(path, sizeof path, "%.*s.xmf", (int)(dot ? (size_t)(dot - snapshot) : strlen(snapshot)), snapshot);
  if (!grid->rank) unlink(path);  // it would describe the snapshot that this one has replaced
  for (PetscInt f = 0; f < num_fields; f++)
    if (offsets[f] + grid->global_blocks * BlockBytes(grid) > INT_MAX) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VetchWritePieces(grid->comm, path, grid->num_blocks, PrintBlock, &writer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
