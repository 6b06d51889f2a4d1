// A picture in a palette of 256 colours, with just enough drawing for a title and a colour bar.
#ifndef VETCH_OUTPUT_CANVAS_H
#define VETCH_OUTPUT_CANVAS_H

#include "compat.h"

// Colours below VETCH_SHADES run from dark to bright.
enum { VETCH_SHADES = 253, VETCH_COLOR_MISSING = VETCH_SHADES, VETCH_COLOR_INK, VETCH_COLOR_PAPER };
enum { VETCH_LETTER_WIDTH = 12, VETCH_LETTER_HEIGHT = 15 };

typedef struct {
  int            width, height;
  unsigned char *pixels;  // the bottom row first
} VetchCanvas;

// (x, y) is the lower left corner. What falls outside the canvas is cut off.
PETSC_INTERN void VetchCanvasFill(VetchCanvas *canvas, int x, int y, int width, int height, int color);
// Knows digits, lower-case letters and ".+-/"; anything else is a blank.
PETSC_INTERN void           VetchCanvasText(VetchCanvas *canvas, int x, int y, const char text[]);
PETSC_INTERN PetscErrorCode VetchCanvasPrintPng(const VetchCanvas *canvas, FILE *stream);

#endif
