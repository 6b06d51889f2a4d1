// Draws rectangles and letters, and writes the result with libpng.
#include "output/canvas.h"

#include <png.h>

void VetchCanvasFill(VetchCanvas *canvas, int x, int y, int width, int height, int color) {
  for (int row = PetscMax(y, 0); row < PetscMin(y + height, canvas->height); row++)
    for (int column = PetscMax(x, 0); column < PetscMin(x + width, canvas->width); column++)
      canvas->pixels[(size_t)row * canvas->width + column] = (unsigned char)color;
}

// A letter of 3 by 5 dots. Each octal digit is a row, from the top.
static int Glyph(char letter) {
  static const char letters[] = "0123456789abcdefghijklmnopqrstuvwxyz.+-/";
  static const int  glyphs[] = {075557, 026227, 071747, 071717, 055711, 074717, 074757, 071111, 075757, 075717,
                                025755, 065656, 034443, 065556, 074647, 074644, 034553, 055755, 072227, 011152,
                                055655, 044447, 057755, 065555, 025552, 065644, 025563, 065655, 034216, 072222,
                                055557, 055552, 055775, 055255, 055222, 071247, 000002, 002720, 000700, 011244};
  const char       *place = strchr(letters, letter);

  return place ? glyphs[place - letters] : 0;
}

void VetchCanvasText(VetchCanvas *canvas, int x, int y, const char text[]) {
  const int dot = VETCH_LETTER_HEIGHT / 5;

  for (; *text; text++, x += VETCH_LETTER_WIDTH)
    for (int bit = 0; bit < 15; bit++)
      if (Glyph(*text) >> bit & 1)
        VetchCanvasFill(canvas, x + (2 - bit % 3) * dot, y + bit / 3 * dot, dot, dot, VETCH_COLOR_INK);
}

// The shades follow 13 samples of "inferno", a perceptually uniform map by Smith and van der Walt (CC0).
static void MakePalette(png_byte palette[256][3]) {
  static const int samples[13][3] = {{0, 0, 4},      {17, 10, 48},   {50, 10, 94},   {87, 16, 110},  {120, 28, 109},
                                     {154, 40, 101}, {188, 55, 84},  {216, 76, 62},  {237, 105, 37}, {249, 142, 9},
                                     {251, 182, 26}, {244, 223, 83}, {252, 255, 164}};

  for (int shade = 0; shade < VETCH_SHADES; shade++) {
    const double position = 12.0 * shade / (VETCH_SHADES - 1);
    const int    i = PetscMin((int)position, 11);
    for (int c = 0; c < 3; c++)
      palette[shade][c] = (png_byte)lround(samples[i][c] + (position - i) * (samples[i + 1][c] - samples[i][c]));
  }
  memset(palette[VETCH_COLOR_MISSING], 160, 3);
  memset(palette[VETCH_COLOR_INK], 32, 3);
  memset(palette[VETCH_COLOR_PAPER], 255, 3);
}

PetscErrorCode VetchCanvasPrintPng(const VetchCanvas *canvas, FILE *stream) {
  png_byte  palette[256][3];
  png_image image = {.version = PNG_IMAGE_VERSION,
                     .width = canvas->width,
                     .height = canvas->height,
                     .format = PNG_FORMAT_RGB_COLORMAP,
                     .flags = PNG_IMAGE_FLAG_FAST,
                     .colormap_entries = 256};

  PetscFunctionBeginUser;
  MakePalette(palette);
  const int written = png_image_write_to_stdio(&image, stream, 0, canvas->pixels, -canvas->width, palette);
  PetscCheck(written, PETSC_COMM_SELF, PETSC_ERR_LIB, "libpng: %s", image.message);
  PetscFunctionReturn(PETSC_SUCCESS);
}
