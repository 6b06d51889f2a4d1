// Cuts a file's arrays into patches, and searches those through a tree of bounding boxes.
#include "input/initial/patch_layout.h"

#include <math.h>

enum { MAX_PATCHES = 1 << 28, PATCHES_IN_LEAF = 4, ORDER_BITS = 21 };

static const int    longest_edge[] = {32768, 128, 32};  // of a patch, in 1D, 2D and 3D
static const double max_cells = 0x1p48;                 // across the box, so that a double places each cell

static bool Append(VetchPatchLayout *layout, VetchPatch patch, VetchComplaint *why) {
  const size_t count = (size_t)layout->count;
  if (count == MAX_PATCHES) return VetchComplain(why, "it has more than %d blocks, which is the limit", MAX_PATCHES);
  if (!(count & (count - 1))) {  // the room doubles at each power of 2
    VetchPatch *patches = realloc(layout->patches, (2 * count + 1) * sizeof *patches);
    if (!patches) return VetchComplain(why, "its list of blocks does not fit in memory");
    layout->patches = patches;
  }
  layout->patches[layout->count++] = patch;
  return true;
}

bool VetchPatchLayoutAdd(VetchPatchLayout *layout, int source, double level, const double first[3],
                         const double cells[3], VetchComplaint *why) {
  const int  edge = longest_edge[layout->dim - 1];
  VetchPatch patch = {.source = source};
  double     across[3];
  for (int axis = 0; axis < 3; axis++) {
    across[axis] = axis < layout->dim ? layout->cells[axis] * pow(layout->refinement, level) : 1;
    if (!(level >= 0 && across[axis] <= max_cells && first[axis] >= 0 && cells[axis] >= 1 &&
          cells[axis] <= INT_MAX - edge && first[axis] + cells[axis] <= across[axis]))
      return VetchComplain(why, "block %d is empty or lies outside the file's box", source + 1);
    patch.whole[axis] = (int)cells[axis];
  }
  patch.level = (int)level;
  int *offset = patch.offset;
  for (offset[2] = 0; offset[2] < patch.whole[2]; offset[2] += edge)
    for (offset[1] = 0; offset[1] < patch.whole[1]; offset[1] += edge)
      for (offset[0] = 0; offset[0] < patch.whole[0]; offset[0] += edge) {
        // Quotients of whole numbers, so that patches which share a face get the same number for it.
        for (int axis = 0; axis < 3; axis++) {
          patch.size[axis] = PetscMin(edge, patch.whole[axis] - offset[axis]);
          patch.box.lower[axis] = (first[axis] + offset[axis]) / across[axis];
          patch.box.upper[axis] = (first[axis] + offset[axis] + patch.size[axis]) / across[axis];
        }
        if (!Append(layout, patch, why)) return false;
      }
  return true;
}

// ---- The tree ----

// The place of the lower corner on the z-order curve: the bits of its coordinates, taken in turn.
static uint64_t OrderOf(const VetchPatchBox *box) {
  uint64_t order = 0;
  for (int bit = 1; bit <= ORDER_BITS; bit++)
    for (int axis = 2; axis >= 0; axis--) order = order << 1 | ((uint64_t)(box->lower[axis] * (1 << bit)) & 1);
  return order;
}

static int ComparePatches(const void *a, const void *b) {
  const VetchPatch *first = a, *second = b;
  if (first->order != second->order) return first->order > second->order ? 1 : -1;
  return first->source - second->source;
}

static VetchPatchBox Enclose(VetchPatchBox box, VetchPatchBox other) {
  for (int axis = 0; axis < 3; axis++) {
    box.lower[axis] = fmin(box.lower[axis], other.lower[axis]);
    box.upper[axis] = fmax(box.upper[axis], other.upper[axis]);
  }
  return box;
}

// Fills the node that holds the patches from `first` to before `end`, and those below it.
static VetchPatchBox BuildNode(VetchPatchLayout *layout, size_t node, int first, int end) {
  const int     middle = first + (end - first) / 2;
  VetchPatchBox box = layout->patches[first].box;
  if (end - first > PATCHES_IN_LEAF)
    box = Enclose(BuildNode(layout, 2 * node + 1, first, middle), BuildNode(layout, 2 * node + 2, middle, end));
  else
    for (int i = first + 1; i < end; i++) box = Enclose(box, layout->patches[i].box);
  return layout->tree[node] = box;
}

bool VetchPatchLayoutFinish(VetchPatchLayout *layout, VetchComplaint *why) {
  if (!layout->count) return VetchComplain(why, "it holds no cells");
  for (int i = 0; i < layout->count; i++) layout->patches[i].order = OrderOf(&layout->patches[i].box);
  qsort(layout->patches, (size_t)layout->count, sizeof *layout->patches, ComparePatches);
  size_t leaves = 1;
  while (leaves * PATCHES_IN_LEAF < (size_t)layout->count) leaves *= 2;
  if (!(layout->tree = malloc(2 * leaves * sizeof *layout->tree)))
    return VetchComplain(why, "its list of blocks does not fit in memory");
  BuildNode(layout, 0, 0, layout->count);
  return true;
}

typedef struct {
  const VetchPatchLayout *layout;
  const VetchPatchBox    *box;
  void (*visit)(void *ctx, int patch);
  void *ctx;
} PatchSearch;

static bool Touch(const VetchPatchBox *a, const VetchPatchBox *b) {
  for (int axis = 0; axis < 3; axis++)
    if (a->lower[axis] > b->upper[axis] || b->lower[axis] > a->upper[axis]) return false;
  return true;
}

static void SearchNode(const PatchSearch *search, size_t node, int first, int end) {
  if (!Touch(&search->layout->tree[node], search->box)) return;
  if (end - first > PATCHES_IN_LEAF) {
    const int middle = first + (end - first) / 2;
    SearchNode(search, 2 * node + 1, first, middle);
    SearchNode(search, 2 * node + 2, middle, end);
    return;
  }
  for (int i = first; i < end; i++)
    if (Touch(&search->layout->patches[i].box, search->box)) search->visit(search->ctx, i);
}

void VetchPatchLayoutSearch(const VetchPatchLayout *layout, const VetchPatchBox *box,
                            void (*visit)(void *ctx, int patch), void           *ctx) {
  SearchNode(&(PatchSearch){layout, box, visit, ctx}, 0, 0, layout->count);
}

void VetchPatchLayoutClear(VetchPatchLayout *layout) {
  free(layout->patches);
  free(layout->tree);
  *layout = (VetchPatchLayout){.count = 0};
}
