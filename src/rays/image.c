// The emergent intensity along one direction: a sweep with a single ray, whose exits are projected on the plane of the
// sky.
#include "rays/rays_impl.h"

typedef struct {
  VetchRays      rays;
  VetchDirection view;
  int            octant;
  VetchImage    *image;
  // For each pixel: the projected area of the faces seen in it, and the integral of the intensity over that area
  PetscReal *area, *power;
} Camera;

// Sets the picture's axes for an observer along n.
static void Orient(const PetscReal n[3], VetchImage *image) {
  const PetscReal horizontal = hypot(n[0], n[1]);
  PetscReal      *right = image->right;
  right[0] = horizontal > 0 ? -n[1] / horizontal : n[2];
  right[1] = horizontal > 0 ? n[0] / horizontal : 0;
  right[2] = 0;
  for (int i = 0; i < 3; i++) image->up[i] = n[(i + 1) % 3] * right[(i + 2) % 3] - n[(i + 2) % 3] * right[(i + 1) % 3];
}

// Fits the picture around the box's outline, with that many pixels along its longer side.
static void ChooseSize(const VetchMeshSpec *spec, int pixels, VetchImage *image) {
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

static void Enter(void *camera, VetchEdgeBundle edge, PetscReal buffer[]) {
  VetchRayInflowFill(((Camera *)camera)->rays->inflow, edge, buffer);
}

// Face cells are cut into patches no wider than half a pixel, so that every pixel on the face gets some.
static void AddToPixels(void *ctx, VetchEdgeBundle edge, const PetscReal buffer[]) {
  const Camera        *camera = ctx;
  const VetchMeshSpec *spec = &camera->rays->medium.grid->spec;
  const VetchBlock    *block = &camera->rays->medium.grid->blocks[edge.block];
  const int            axis = edge.face / 2, u = VetchTangent(axis, 0), v = VetchTangent(axis, 1);
  const PetscReal      cosine = fabs(edge.bundle->ray[0].direction.n[axis]);
  PetscReal            x[3];

  if (edge.bundle->octant != camera->octant || cosine == 0) return;
  const int       cuts_u = u < spec->dim ? (int)ceil(2 * block->dx[u] / camera->image->pixel) : 1;
  const int       cuts_v = v < spec->dim ? (int)ceil(2 * block->dx[v] / camera->image->pixel) : 1;
  const PetscReal du = block->dx[u] / cuts_u, dv = block->dx[v] / cuts_v;
  x[axis] = edge.face % 2 ? spec->upper[axis] : spec->lower[axis];
  for (int j = 0; j < spec->block[v] * cuts_v; j++) {
    for (int i = 0; i < spec->block[u] * cuts_u; i++) {
      x[u] = block->lower[u] + (i + 0.5) * du;
      x[v] = block->lower[v] + (j + 0.5) * dv;
      const int pixel = PixelAt(spec, camera->image, x);
      camera->area[pixel] += cosine * du * dv;
      camera->power[pixel] += cosine * du * dv * buffer[i / cuts_u + j / cuts_v * spec->block[u]];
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
    const PetscReal leaves = -x / n + half / fabs(n);
    if (leaves < exit) {
      exit = leaves;
      face = 2 * axis + (n > 0);
    }
  }
  const VetchBoundaryType type = camera->rays->settings.boundaries.type[face];
  return entry <= exit + PETSC_SMALL * image->pixel && type != VETCH_BC_REFLECT && type != VETCH_BC_PERIODIC;
}

// The area by which a pixel's power is divided. Within the box's outline it is that of the faces seen in the pixel. A
// pixel on the outline also sees dark sky, and takes its own whole area.
static PetscReal AreaOfPixel(const Camera *camera, int column, int row) {
  const int       dim = camera->rays->medium.grid->spec.dim;
  const PetscReal seen = camera->area[row * camera->image->width + column], pixel = camera->image->pixel;
  bool            whole = true;
  for (int corner = 0; corner < 4 && dim > 1; corner++)
    whole &= SeesOpenFace(camera, column + (corner & 1), row + (corner >> 1));
  return whole ? seen : fmax(seen, pixel * (dim == 3 ? pixel : hypot(camera->view.n[0], camera->view.n[1])));
}

// Sums over the ranks, and turns each pixel's power into its intensity in place. The factor c / (4 pi) undoes the
// scaling of rays/medium.h.
static PetscErrorCode FinishImage(Camera *camera) {
  const int         width = camera->image->width;
  const PetscMPIInt size = width * camera->image->height;
  const MPI_Comm    comm = camera->rays->medium.grid->comm;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, camera->power, size, MPIU_REAL, MPI_SUM, comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, camera->area, size, MPIU_REAL, MPI_SUM, comm));
  for (int i = 0; i < size; i++) {
    if (camera->area[i] > 0) camera->power[i] *= VETCH_C / (4 * PETSC_PI * AreaOfPixel(camera, i % width, i / width));
  }
  camera->image->intensity = camera->power;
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
  ChooseSize(spec, pixels, image);
  PetscCall(PetscCalloc1(image->width * image->height, &camera.power));
  PetscCall(PetscCalloc1(image->width * image->height, &camera.area));
  VetchAnglesSelect(&rays->angles, rays->settings.seed, 0);  // the light at fixed faces is scaled to them
  PetscCall(VetchRaysLoad(rays, medium));
  VetchRaysAddToBatch(rays, view, VETCH_WHOLE_BLOCK, &batch);
  PetscCall(VetchRayInflowSolve(rays->inflow, &batch));
  PetscCall(VetchSweepRun(rays->sweep, &batch, &(VetchPass){.enter = Enter, .leave = AddToPixels, .ctx = &camera}));
  PetscCall(FinishImage(&camera));
  PetscCall(PetscFree(camera.area));
  PetscFunctionReturn(PETSC_SUCCESS);
}
