// Prints exact numbers, and escapes text for JSON, CSV and XML.
#include "base/quote.h"

void VetchPrintReal(FILE *stream, PetscReal value) {
  char text[32];

  for (int digits = 15; digits <= 17; digits++) {
    snprintf(text, sizeof text, "%.*g", digits, value);
    if (strtod(text, NULL) == value) break;
  }
  fputs(text, stream);
}

// The length of the well-formed UTF-8 sequence of two to four bytes that starts here, or 0 (RFC 3629, section 4).
static int SequenceLength(const unsigned char s[]) {
  const int length = s[0] < 0xC2 ? 0 : s[0] < 0xE0 ? 2 : s[0] < 0xF0 ? 3 : s[0] < 0xF5 ? 4 : 0;
  const int low = s[0] == 0xE0 ? 0xA0 : s[0] == 0xF0 ? 0x90 : 0x80;
  const int high = s[0] == 0xED ? 0x9F : s[0] == 0xF4 ? 0x8F : 0xBF;

  if (s[1] < low || s[1] > high) return 0;
  for (int i = 2; i < length; i++)
    if ((s[i] & 0xC0) != 0x80) return 0;
  return length;
}

static void PrintEscaped(FILE *stream, const char text[], void (*print_ascii)(FILE *, int)) {
  for (const unsigned char *s = (const unsigned char *)text; *s;) {
    const int length = SequenceLength(s);
    if (*s < 0x80) print_ascii(stream, *s);
    else if (length) fwrite(s, 1, length, stream);
    else fputs("\xEF\xBF\xBD", stream);
    s += PetscMax(length, 1);
  }
}

static void PrintJsonAscii(FILE *stream, int c) {
  if (c == '"' || c == '\\') fprintf(stream, "\\%c", c);
  else if (c < ' ') fprintf(stream, "\\u%04x", c);
  else fputc(c, stream);
}

static void PrintCsvAscii(FILE *stream, int c) {
  if (c == '"') fputc('"', stream);
  fputc(c < ' ' ? ' ' : c, stream);
}

static void PrintXmlAscii(FILE *stream, int c) {
  if (strchr("<>&\"'", c)) fprintf(stream, "&#%d;", c);
  else fputc(c < ' ' ? ' ' : c, stream);
}

void VetchQuoteJson(FILE *stream, const char text[]) {
  fputc('"', stream);
  PrintEscaped(stream, text, PrintJsonAscii);
  fputc('"', stream);
}

void VetchQuoteCsv(FILE *stream, const char text[]) {
  fputs(text[0] && strchr("=+-@\t\r", text[0]) ? "\"'" : "\"", stream);
  PrintEscaped(stream, text, PrintCsvAscii);
  fputc('"', stream);
}

void VetchQuoteXml(FILE *stream, const char text[]) { PrintEscaped(stream, text, PrintXmlAscii); }
