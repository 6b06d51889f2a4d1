// The emergent intensity along one direction: a sweep with a single ray, whose exits are projected on the sky.

#include "rays/rays_impl.h"

typedef struct {
  VetchRays      rays;
  VetchDirection view;
  int            octant;
  VetchImage    *image;
  PetscReal     *area;  // per pixel, of the faces seen in it; image->intensity holds their light until the end
} Camera;

static void Orient(const PetscReal n[3], VetchImage *image) {
  const PetscReal level = hypot(n[0], n[1]);
  PetscReal      *right = image->right;
  right[0] = level > 0 ? -n[1] / level : n[2];
  right[1] = level > 0 ? n[0] / level : 0;
  right[2] = 0;
  for (int i = 0; i < 3; i++) image->up[i] = n[(i + 1) % 3] * right[(i + 2) % 3] - n[(i + 2) % 3] * right[(i + 1) % 3];
}

static void Frame(const VetchMeshSpec *spec, int pixels, VetchImage *image) {
  PetscReal width = 0, height = 0;
  for (int axis = 0; axis < spec->dim; axis++) {
    width += fabs(image->right[axis]) * (spec->upper[axis] - spec->lower[axis]);
    height += fabs(image->up[axis]) * (spec->upper[axis] - spec->lower[axis]);
  }
  if (spec->dim < 3) height = 0;
  if (spec->dim < 2) width = 0;
  image->pixel = spec->dim > 1 ? fmax(width, height) / pixels : 1;
  image->width = (int)fmax(round(width / image->pixel), 1);
  image->height = (int)fmax(round(height / image->pixel), 1);
}

static int PixelAt(const VetchMeshSpec *spec, const VetchImage *image, const PetscReal x[3]) {
  PetscReal column = image->width / 2.0, row = image->height / 2.0;
  for (int axis = 0; axis < spec->dim; axis++) {
    const PetscReal offset = (x[axis] - (spec->lower[axis] + spec->upper[axis]) / 2) / image->pixel;
    column += offset * image->right[axis];
    row += offset * image->up[axis];
  }
  return (int)PetscClipInterval(column, 0, image->width - 1) +
         image->width * (int)PetscClipInterval(row, 0, image->height - 1);
}

static void Enter(void *camera, VetchPort port, PetscReal sheet[]) {
  VetchInflowFill(((Camera *)camera)->rays->inflow, port, sheet);
}

// Face cells are cut into patches no wider than half a pixel, so that every pixel on the face gets some.
static void Expose(void *ctx, VetchPort port, const PetscReal sheet[]) {
  const Camera        *camera = ctx;
  const VetchMeshSpec *spec = &camera->rays->medium.grid->spec;
  const VetchBlock    *block = &camera->rays->medium.grid->blocks[port.block];
  const int            axis = port.face / 2, u = VetchTangent(axis, 0), v = VetchTangent(axis, 1);
  const PetscReal      cosine = fabs(port.bundle->ray[0].direction.n[axis]);
  PetscReal            x[3];

  if (port.bundle->octant != camera->octant || cosine == 0) return;
  const int       cuts_u = u < spec->dim ? (int)ceil(2 * block->dx[u] / camera->image->pixel) : 1;
  const int       cuts_v = v < spec->dim ? (int)ceil(2 * block->dx[v] / camera->image->pixel) : 1;
  const PetscReal du = block->dx[u] / cuts_u, dv = block->dx[v] / cuts_v;
  x[axis] = port.face % 2 ? spec->upper[axis] : spec->lower[axis];
  for (int j = 0; j < spec->block[v] * cuts_v; j++) {
    for (int i = 0; i < spec->block[u] * cuts_u; i++) {
      x[u] = block->lower[u] + (i + 0.5) * du;
      x[v] = block->lower[v] + (j + 0.5) * dv;
      const int pixel = PixelAt(spec, camera->image, x);
      camera->area[pixel] += cosine * du * dv;
      camera->image->intensity[pixel] += cosine * du * dv * sheet[i / cuts_u + j / cuts_v * spec->block[u]];
    }
  }
}

// Whether the line of sight through a point of the picture, in pixels from its corner, meets a face that light leaves
// by.
static bool SeesOpenFace(const Camera *camera, PetscReal column, PetscReal row) {
  const VetchMeshSpec *spec = &camera->rays->medium.grid->spec;
  const VetchImage    *image = camera->image;
  PetscReal            entry = -INFINITY, exit = INFINITY;
  int                  face = 0;
  for (int axis = 0; axis < spec->dim; axis++) {
    const PetscReal half = (spec->upper[axis] - spec->lower[axis]) / 2, n = camera->view.n[axis];
    const PetscReal x = image->pixel * ((column - image->width / 2.0) * image->right[axis] +
                                        (spec->dim == 3) * (row - image->height / 2.0) * image->up[axis]);
    if (n == 0 && fabs(x) > half * (1 + PETSC_SMALL)) return false;
    if (n == 0) continue;
    entry = fmax(entry, -x / n - half / fabs(n));
    if (-x / n + half / fabs(n) < exit) exit = -x / n + half / fabs(n), face = 2 * axis + (n > 0);
  }
  const VetchBoundaryType type = camera->rays->settings.boundaries.type[face];
  return entry <= exit + PETSC_SMALL * image->pixel && type != VETCH_BC_REFLECT && type != VETCH_BC_PERIODIC;
}

// A pixel has the mean intensity of the faces seen in it. On the box's outline that holds for a part of it only.
static PetscReal AreaOfPixel(const Camera *camera, int column, int row) {
  const int       dim = camera->rays->medium.grid->spec.dim;
  const PetscReal seen = camera->area[row * camera->image->width + column], pixel = camera->image->pixel;
  bool            whole = true;
  for (int corner = 0; corner < 4 && dim > 1; corner++)
    whole &= SeesOpenFace(camera, column + (corner & 1), row + (corner >> 1));
  return whole ? seen : fmax(seen, pixel * (dim == 3 ? pixel : hypot(camera->view.n[0], camera->view.n[1])));
}

static PetscErrorCode Develop(Camera *camera) {
  const PetscMPIInt size = camera->image->width * camera->image->height;
  PetscReal        *intensity = camera->image->intensity;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, intensity, size, MPIU_REAL, MPI_SUM, camera->rays->medium.grid->comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, camera->area, size, MPIU_REAL, MPI_SUM, camera->rays->medium.grid->comm));
  for (int i = 0; i < size; i++) {
    if (camera->area[i] > 0)
      intensity[i] *=
          VETCH_C / (4 * PETSC_PI * AreaOfPixel(camera, i % camera->image->width, i / camera->image->width));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchRaysImage(VetchRays rays, const VetchRaysMedium *medium, const PetscReal direction[3], int pixels,
                              VetchImage *image) {
  const VetchMeshSpec *spec = &rays->medium.grid->spec;
  const PetscReal      length = hypot(hypot(direction[0], direction[1]), direction[2]);
  const VetchDirection view = {.n = {direction[0] / length, direction[1] / length, direction[2] / length}};
  Camera               camera = {.rays = rays, .view = view, .octant = VetchOctantOf(spec->dim, &view), .image = image};
  VetchBatch           batch = {0};

  PetscFunctionBeginUser;
  Orient(view.n, image);
  Frame(spec, pixels, image);
  PetscCall(PetscCalloc1(image->width * image->height, &image->intensity));
  PetscCall(PetscCalloc1(image->width * image->height, &camera.area));
  VetchAnglesSelect(&rays->angles, rays->settings.seed, 0);  // the light at fixed faces is scaled to them
  PetscCall(VetchRaysLoad(rays, medium));
  VetchRaysAddToBatch(rays, view, VETCH_WHOLE_BLOCK, &batch);
  PetscCall(VetchInflowSolve(rays->inflow, &batch));
  PetscCall(VetchSweepRun(rays->sweep, &batch, &(VetchPass){.enter = Enter, .leave = Expose, .ctx = &camera}));
  PetscCall(Develop(&camera));
  PetscCall(PetscFree(camera.area));
  PetscFunctionReturn(PETSC_SUCCESS);
}
