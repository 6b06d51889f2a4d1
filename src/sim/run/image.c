#include "sim/run/image.h"

#include "base/file.h"
#include "output/picture.h"
#include "rays/module.h"
#include "sim/report/folder.h"

enum { MAX_PIXELS = 2048 };

// Twice the cells of the finest level along the longest axis, which resolves them along a diagonal too.
static int ChoosePixels(const VetchGrid *grid) {
  const PetscInt *cells = grid->spec.cells;
  return (int)fmin(ldexp((double)PetscMax(cells[0], PetscMax(cells[1], cells[2])), grid->finest_level + 1), MAX_PIXELS);
}

static PetscErrorCode PrintTable(void *ctx, PetscInt piece, FILE *stream) {
  const VetchImage *image = ctx;
  (void)piece;
  fprintf(stream, "right,up,intensity\n");
  for (int row = 0; row < image->height; row++)
    for (int column = 0; column < image->width; column++)
      fprintf(stream, "%.9g,%.9g,%.9g\n", (column - (image->width - 1) / 2.) * image->pixel,
              (row - (image->height - 1) / 2.) * image->pixel, image->intensity[(size_t)row * image->width + column]);
  return PETSC_SUCCESS;
}

// The skins are those of the last step, or of one without end after a search for equilibrium.
static PetscReal LastStep(Vetch vetch) {
  const PetscReal without_end = 1e100;
  return vetch->last_dt == 0 && vetch->steady_iterations ? without_end : vetch->last_dt;
}

PetscErrorCode VetchSaveImage(Vetch vetch) {
  VetchImage image;

  PetscFunctionBeginUser;
  PetscCall(VetchObserve(&vetch->context, LastStep(vetch), vetch->settings.output.image_direction,
                         ChoosePixels(vetch->context.fields.grid), &image));
  PetscErrorCode error =
      VetchWriteFromRoot(vetch->context.comm, VetchOutputPath(vetch, "image.csv").text, PrintTable, &image);
  if (!error)
    error = VetchWriteImage(vetch->context.comm, VetchOutputPath(vetch, "image.png").text, "intensity   erg/cm2/s/sr",
                            image.width, image.height, image.intensity);
  PetscCall(PetscFree(image.intensity));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}
