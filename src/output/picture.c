// Samples a slice of the mesh, chooses its colour scale, and lays out the picture with its colour bar.
#include "output/picture.h"

#include <stdbool.h>

#include "base/file.h"
#include "output/canvas.h"

// Lengths in pixels.
enum { LONG_SIDE = 640, SHORT_SIDE = 96, PROFILE_HEIGHT = 320, MARGIN = 16, BAR_WIDTH = 20 };
enum { LABEL_WIDTH = 12 * VETCH_LETTER_WIDTH };

typedef struct {
  const char      *title;
  int              width, height;
  const PetscReal *values;
  bool             is_profile;  // the one row of values is drawn as a graph, whose axis is the colour bar
} Picture;

typedef struct {
  PetscReal low, high;
  bool      is_log;
} Scale;

static Scale ChooseScale(size_t count, const PetscReal values[]) {
  PetscReal low = PETSC_MAX_REAL, high = -PETSC_MAX_REAL, least_positive = PETSC_MAX_REAL;

  for (size_t i = 0; i < count; i++) {
    if (!isfinite(values[i])) continue;
    low = PetscMin(low, values[i]);
    high = PetscMax(high, values[i]);
    if (values[i] > 0) least_positive = PetscMin(least_positive, values[i]);
  }
  if (low > high) return (Scale){0};
  const PetscReal least_log_ratio = 30;  // of the highest value to the lowest, from which the scale is logarithmic
  const PetscReal faintest = 1e-6;       // more decades would leave few shades for the bright parts
  if (low >= 0 && high / least_log_ratio > least_positive)
    return (Scale){PetscMax(least_positive, faintest * high), high, true};
  return (Scale){low, high, false};
}

// From 0 at the scale's low end to 1 at its high end.
static PetscReal Fraction(Scale scale, PetscReal value) {
  if (scale.high == scale.low) return 0.5;
  if (!(value > scale.low)) return 0;
  if (value > scale.high) return 1;
  return scale.is_log ? log(value / scale.low) / log(scale.high / scale.low)
                      : (value / 2 - scale.low / 2) / (scale.high / 2 - scale.low / 2);
}

static int Shade(PetscReal fraction) { return (int)lround(fraction * (VETCH_SHADES - 1)); }

static void DrawValues(VetchCanvas *canvas, const Picture *picture, Scale scale, int width, int height) {
  for (int y = 0; y < height; y++) {
    const PetscReal *row = picture->values + (size_t)y * picture->height / height * picture->width;
    for (int x = 0; x < width; x++) {
      const PetscReal value = row[(size_t)x * picture->width / width], fraction = Fraction(scale, value);
      if (picture->is_profile && y > fraction * height) continue;
      VetchCanvasFill(canvas, MARGIN + x, MARGIN + y, 1, 1, isfinite(value) ? Shade(fraction) : VETCH_COLOR_MISSING);
    }
  }
}

static void DrawBar(VetchCanvas *canvas, Scale scale, int x, int height) {
  for (int y = 0; y < height; y++) VetchCanvasFill(canvas, x, MARGIN + y, BAR_WIDTH, 1, Shade(y / (height - 1.0)));
  for (int tick = 0; tick <= 4; tick++) {
    const PetscReal f = tick / 4.0;
    const int       y = MARGIN + tick * (height - 1) / 4;
    char            label[32];
    snprintf(label, sizeof label, "%.3g",
             scale.is_log ? scale.low * pow(scale.high / scale.low, f) : (1 - f) * scale.low + f * scale.high);
    VetchCanvasFill(canvas, x + BAR_WIDTH, y, 5, 1, VETCH_COLOR_INK);
    VetchCanvasText(canvas, x + BAR_WIDTH + 9, y - VETCH_LETTER_HEIGHT / 2, label);
  }
}

// The pixels along one side of a rectangle. A thin one is stretched.
static int PixelsAlong(PetscReal length, PetscReal other) {
  return PetscMax((int)lround(LONG_SIDE * length / PetscMax(length, other)), SHORT_SIDE);
}

static PetscErrorCode PrintPicture(void *ctx, PETSC_UNUSED PetscInt piece, FILE *stream) {
  const Picture *picture = ctx;
  const Scale    scale = ChooseScale((size_t)picture->width * picture->height, picture->values);
  const int      width = PixelsAlong(picture->width, picture->height);
  const int      height = picture->is_profile ? PROFILE_HEIGHT : PixelsAlong(picture->height, picture->width);
  VetchCanvas    canvas = {.width = 2 * MARGIN + width + BAR_WIDTH + LABEL_WIDTH,
                           .height = 3 * MARGIN + height + VETCH_LETTER_HEIGHT};

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1((size_t)canvas.width * canvas.height, &canvas.pixels));
  VetchCanvasFill(&canvas, 0, 0, canvas.width, canvas.height, VETCH_COLOR_PAPER);
  VetchCanvasText(&canvas, MARGIN, 2 * MARGIN + height, picture->title);
  DrawValues(&canvas, picture, scale, width, height);
  DrawBar(&canvas, scale, 2 * MARGIN + width, height);
  PetscCall(VetchCanvasPrintPng(&canvas, stream));
  PetscCall(PetscFree(canvas.pixels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchWriteImage(MPI_Comm comm, const char path[], const char title[], int width, int height,
                               const PetscReal values[]) {
  Picture picture = {.title = title, .width = width, .height = height, .values = values};
  return VetchWriteFromRoot(comm, path, PrintPicture, &picture);
}

// The block's cell that holds the centre of one of the pixels that span an axis, or -1. In integers, so that each pixel
// has exactly one cell.
static int CellAt(const VetchMeshSpec *spec, const VetchBlock *block, int axis, int pixel, int pixels) {
  if (axis >= spec->dim) return 0;
  const PetscInt64 cells = (PetscInt64)spec->cells[axis] << block->level;
  const PetscInt64 cell = (2 * pixel + 1) * cells / (2 * (PetscInt64)pixels) - block->index[axis] * spec->block[axis];
  return cell >= 0 && cell < spec->block[axis] ? (int)cell : -1;
}

// Sets the pixels that lie in this rank's blocks.
static PetscErrorCode Sample(const VetchGrid *grid, const VetchColumn *field, int width, int height,
                             PetscReal image[]) {
  const VetchMeshSpec *spec = &grid->spec;
  PetscReal           *values;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(grid->block_cells, &values));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    const int k = CellAt(spec, &grid->blocks[b], 2, 0, 1);
    int       i[LONG_SIDE];
    if (k < 0) continue;
    PetscCall(VetchColumnGetBlock(grid, field, b, values));
    for (int x = 0; x < width; x++) i[x] = CellAt(spec, &grid->blocks[b], 0, x, width);
    for (int y = 0; y < height; y++) {
      const int j = CellAt(spec, &grid->blocks[b], 1, y, height);
      for (int x = 0; x < width && j >= 0; x++)
        if (i[x] >= 0) image[y * width + x] = values[(k * spec->block[1] + j) * spec->block[0] + i[x]];
    }
  }
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The field's name and units, with powers written as in "erg/cm3".
static void MakeTitle(const VetchColumn *field, char title[], size_t size) {
  char *end = title;

  snprintf(title, size, "%s   %s", field->name, VetchColumnUnits(field));
  for (const char *c = title; *c; c++)
    if (*c != '*') *end++ = *c == 'K' ? 'k' : *c;
  *end = '\0';
}

PetscErrorCode VetchWriteSlice(const VetchGrid *grid, const char path[], const VetchColumn *field) {
  const VetchMeshSpec *spec = &grid->spec;
  const PetscReal      across = spec->upper[0] - spec->lower[0], up = spec->upper[1] - spec->lower[1];
  char                 title[128];
  Picture              picture = {.title = title, .width = LONG_SIDE, .height = 1, .is_profile = spec->dim == 1};
  PetscReal           *image;

  PetscFunctionBeginUser;
  MakeTitle(field, title, sizeof title);
  if (!picture.is_profile) {
    picture.width = PixelsAlong(across, up);
    picture.height = PixelsAlong(up, across);
  }
  PetscCall(PetscCalloc1(picture.width * picture.height, &image));
  PetscCall(Sample(grid, field, picture.width, picture.height, image));
  PetscCallMPI(MPI_Reduce(grid->rank ? image : MPI_IN_PLACE, image, picture.width * picture.height, MPIU_REAL, MPI_SUM,
                          0, grid->comm));
  picture.values = image;
  const PetscErrorCode error = VetchWriteFromRoot(grid->comm, path, PrintPicture, &picture);
  PetscCall(PetscFree(image));
  PetscFunctionReturn(error);
}
