// Ghost cells at a level jump: means of finer cells, and interpolation in coarser ones.
#include "mesh/jump.h"

#include "mesh/slope.h"

// The mean of 2 x 2 cells along the face.
static inline PetscReal PatchMean(const PetscReal *first, const ptrdiff_t along[2]) {
  return 0.25 * ((first[0] + first[along[0]]) + (first[along[1]] + first[along[0] + along[1]]));
}

// The mean of 2 x 2 x 2 cells.
static inline PetscReal CubeMean(const PetscReal *first, VetchFaceStrides s) {
  return 0.5 * (PatchMean(first, s.along) + PatchMean(first + s.normal, s.along));
}

void VetchJumpFromFiner(const VetchJump *jump, const int half[2], const PetscReal *restrict source,
                        PetscReal *restrict ghost) {
  const VetchFaceStrides in = jump->source, out = jump->ghost;
  const int              nu = VetchJumpHalf(jump, 0), nv = VetchJumpHalf(jump, 1);
  ghost += half[0] * nu * out.along[0] + half[1] * nv * out.along[1];
  for (int m = 0; m < jump->depth; m++) {
    for (int v = 0; v < nv; v++) {
      const PetscReal *fine = source + 2 * v * in.along[1];
      PetscReal       *row = ghost + m * out.normal + v * out.along[1];
      if (jump->rule == VETCH_GHOST_LIMITED)
        for (int u = 0; u < nu; u++) row[u * out.along[0]] = CubeMean(fine + 2 * (m * in.normal + u * in.along[0]), in);
      else
        for (int u = 0; u < nu; u++)
          row[u * out.along[0]] = PatchMean(fine + m * in.normal + 2 * u * in.along[0], in.along);
    }
  }
}

// A quarter of the change over cell n of `count`: central, or one-sided at the ends.
static inline PetscReal LinearShift(const PetscReal *cell, ptrdiff_t stride, int n, int count) {
  const int back = n > 0, ahead = n < count - 1;
  return (back && ahead ? 0.125 : 0.25) * (cell[ahead * stride] - cell[-back * stride]);
}

// The rules that keep the coarse layers' width. Along the face, the four children of a cell differ by its slopes or not
// at all.
static void FillLayers(const VetchJump *jump, const int start[2], const PetscReal *restrict source,
                       PetscReal *restrict ghost) {
  const VetchFaceStrides in = jump->source, out = jump->ghost;
  const bool             linear = jump->rule == VETCH_GHOST_LAYERS_LINEAR;
  const int              nu = VetchJumpHalf(jump, 0), nv = VetchJumpHalf(jump, 1);
  for (int m = 0; m < jump->depth; m++) {
    for (int v = 0; v < nv; v++) {
      for (int u = 0; u < nu; u++) {
        const PetscReal *coarse = source + m * in.normal + u * in.along[0] + v * in.along[1];
        PetscReal       *fine = ghost + m * out.normal + 2 * (u * out.along[0] + v * out.along[1]);
        const PetscReal  du = linear ? LinearShift(coarse, in.along[0], start[0] + u, jump->cells[0]) : 0;
        const PetscReal  dv = linear ? LinearShift(coarse, in.along[1], start[1] + v, jump->cells[1]) : 0;
        fine[0] = *coarse - (du + dv);
        fine[out.along[0]] = *coarse + (du - dv);
        fine[out.along[1]] = *coarse - (du - dv);
        fine[out.along[0] + out.along[1]] = *coarse + (du + dv);
      }
    }
  }
}

// A coarse cell, the differences to its neighbours (normal first) and the range of those neighbours that exist.
typedef struct {
  PetscReal value, before[3], after[3], least, greatest;
} JumpStencil;

static inline void AddAxis(JumpStencil *s, int axis, PetscReal below, PetscReal above) {
  s->before[axis] = s->value - below;
  s->after[axis] = above - s->value;
  s->least = PetscMin(s->least, PetscMin(below, above));
  s->greatest = PetscMax(s->greatest, PetscMax(below, above));
}

// Past the end of the coarse block nothing is known, so the gentler of the two differences inside stands in.
static inline void AddTangent(JumpStencil *s, int axis, const PetscReal *cell, ptrdiff_t stride, int n, int count) {
  AddAxis(s, axis, cell[n > 0 ? -stride : 0], cell[n < count - 1 ? stride : 0]);
  if (n == 0) s->before[axis] = VetchMinmod(s->after[axis], cell[2 * stride] - cell[stride]);
  if (n == count - 1) s->after[axis] = VetchMinmod(s->before[axis], cell[-stride] - cell[-2 * stride]);
}

// Writes the ghost cells inside one coarse cell, in one or two layers. `own` is the block's last cell in the first
// one's row. The bounds act only at the ends of the coarse block, where a slope is one-sided.
static inline void WriteChildren(const JumpStencil *s, int layers, VetchFaceStrides out, const PetscReal *own,
                                 PetscReal *fine) {
  PetscReal shift[3];
  VetchChildShifts(s->before, s->after, shift);
  for (int child = 0; child < 4; child++) {
    const ptrdiff_t offset = (child & 1) * out.along[0] + (child >> 1) * out.along[1];
    const PetscReal sideways = (child & 1 ? shift[1] : -shift[1]) + (child >> 1 ? shift[2] : -shift[2]);
    const PetscReal least = PetscMin(s->least, own[offset]), greatest = PetscMax(s->greatest, own[offset]);
    for (int m = 0; m < layers; m++) {
      const PetscReal value = s->value + (sideways + (m ? shift[0] : -shift[0]));
      fine[offset + m * out.normal] = value < least ? least : value > greatest ? greatest : value;
    }
  }
}

// The neighbour of the first coarse cell on this side of the face is the mean of the block's own last cells.
static void FillLimited(const VetchJump *jump, const int start[2], const PetscReal *restrict source, PetscReal *ghost) {
  const VetchFaceStrides in = jump->source, out = jump->ghost;
  const int              nu = VetchJumpHalf(jump, 0), nv = VetchJumpHalf(jump, 1);
  for (int v = 0; v < nv; v++) {
    for (int u = 0; u < nu; u++) {
      const PetscReal *coarse = source + u * in.along[0] + v * in.along[1];
      PetscReal       *fine = ghost + 2 * (u * out.along[0] + v * out.along[1]);
      PetscReal        nearer = CubeMean(fine - 2 * out.normal, out);
      for (int m = 0; m < jump->depth; m += 2, nearer = *coarse, coarse += in.normal) {
        JumpStencil s = {.value = *coarse, .least = *coarse, .greatest = *coarse};
        AddAxis(&s, 0, nearer, coarse[in.normal]);
        AddTangent(&s, 1, coarse, in.along[0], start[0] + u, jump->cells[0]);
        AddTangent(&s, 2, coarse, in.along[1], start[1] + v, jump->cells[1]);
        WriteChildren(&s, PetscMin(2, jump->depth - m), out, fine - out.normal, fine + m * out.normal);
      }
    }
  }
}

void VetchJumpFromCoarser(const VetchJump *jump, const int half[2], const PetscReal *source, PetscReal *ghost) {
  const int start[2] = {half[0] * VetchJumpHalf(jump, 0), half[1] * VetchJumpHalf(jump, 1)};
  source += start[0] * jump->source.along[0] + start[1] * jump->source.along[1];
  if (jump->rule == VETCH_GHOST_LIMITED) FillLimited(jump, start, source, ghost);
  else FillLayers(jump, start, source, ghost);
}
