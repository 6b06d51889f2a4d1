// A block's cells in the order in which the rays of one dominant axis meet them. Only march.c includes this, and
// inlines it for each common block size.
#ifndef VETCH_RAYS_VIEW_H
#define VETCH_RAYS_VIEW_H

#include <string.h>

#include "inline.h"
#include "mesh/mesh.h"

// A view has nw planes of nv rows of nu cells.
typedef struct {
  int axis[3];    // u, v, and the dominant axis w
  int n[3];       // cells along each
  int stride[3];  // of each in the block's in_block order
} View;

VETCH_INLINE View ViewAlong(int axis, int nx, int ny, int nz) {
  const int u = VetchTangent(axis, 0), v = VetchTangent(axis, 1), n[3] = {nx, ny, nz}, stride[3] = {1, nx, nx * ny};
  return (View){{u, v, axis}, {n[u], n[v], n[axis]}, {stride[u], stride[v], stride[axis]}};
}

VETCH_INLINE int CellsOf(View view) { return view.n[0] * view.n[1] * view.n[2]; }

// Whether the view's order is the block's in_block.
VETCH_INLINE bool IsNative(View view) { return view.stride[2] == view.n[0] * view.n[1]; }

typedef enum { BLOCK_ORDER, VIEW_ORDER } Order;

// Copies a field of floats or doubles, `size` bytes each, from one order to the other. For rays along y, whole rows
// move. For rays along x it is a transposition, which compilers turn into shuffles when the inner loop has a known
// length.
VETCH_INLINE void Reorder(View view, Order target_order, size_t size, const void *restrict from, void *restrict to) {
  const int  nu = view.n[0], nv = view.n[1], nw = view.n[2];
  const bool into_view = target_order == VIEW_ORDER;
  if (view.stride[0] == 1) {
    for (int k = 0; k < nw; k++) {
      for (int j = 0; j < nv; j++) {
        const size_t in_view = (size_t)(k * nv + j) * nu * size, in_block = (size_t)(j * nw + k) * nu * size;
        memcpy((char *)to + (into_view ? in_view : in_block), (const char *)from + (into_view ? in_block : in_view),
               nu * size);
      }
    }
    return;
  }
  for (int c = 0; c < nu * nv; c++) {
#pragma GCC unroll 16
    for (int k = 0; k < nw; k++) {
      const int in_view = k * nu * nv + c, in_block = c * nw + k;
      const int source = into_view ? in_block : in_view, target = into_view ? in_view : in_block;
      if (size == sizeof(float)) ((float *)to)[target] = ((const float *)from)[source];
      else ((PetscReal *)to)[target] = ((const PetscReal *)from)[source];
    }
  }
}

#endif
