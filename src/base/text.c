// Decodes text files, replaces look-alike characters, and reads decimal numbers.
#include "base/text.h"

#include <ctype.h>
#include <errno.h>
#include <iconv.h>

static const char digits[] = "0123456789";

static bool StartsWith(const char bytes[], size_t size, const char mark[], size_t length) {
  return size >= length && !memcmp(bytes, mark, length);
}

// Without a byte-order mark, wide encodings show by the zero bytes of their ASCII characters.
static const char *DetectEncoding(const char bytes[], size_t size) {
  if (StartsWith(bytes, size, "\xFF\xFE\0\0", 4)) return "UTF-32LE";
  if (StartsWith(bytes, size, "\0\0\xFE\xFF", 4)) return "UTF-32BE";
  if (StartsWith(bytes, size, "\xFF\xFE", 2)) return "UTF-16LE";
  if (StartsWith(bytes, size, "\xFE\xFF", 2)) return "UTF-16BE";
  const size_t sample = PetscMin(size, 256) / 4 * 4;
  bool         zero[4];
  for (size_t place = 0; place < 4; place++) {
    size_t count = 0;
    for (size_t i = place; i < sample; i += 4) count += !bytes[i];
    zero[place] = 2 * count > sample / 4;  // more than half of the bytes at this place in a group of four
  }
  if (zero[1] && zero[2] && zero[0] != zero[3]) return zero[3] ? "UTF-32LE" : "UTF-32BE";
  if (zero[0] != zero[1]) return zero[1] ? "UTF-16LE" : "UTF-16BE";
  return "UTF-8";
}

// `text` has room for three bytes per byte of input. Returns false if the input is not in that encoding.
static bool Convert(const char encoding[], const char bytes[], size_t size, char text[], size_t *length) {
  const iconv_t converter = iconv_open("UTF-8", encoding);
  if (converter == (iconv_t)-1) return false;
  char      *in = (char *)bytes, *out = text;
  size_t     room = 3 * size;
  const bool ok = !size || iconv(converter, &in, &size, &out, &room) != (size_t)-1;
  iconv_close(converter);
  *length = (size_t)(out - text);
  return ok;
}

static const char *BinaryFormat(const char bytes[], size_t size) {
  if (StartsWith(bytes, size, "\x1F\x8B", 2)) return "compressed with gzip; unpack it first";
  if (StartsWith(bytes, size, "PK\3\4", 4) || StartsWith(bytes, size, "\xD0\xCF\x11\xE0", 4))
    return "a workbook, a document or an archive; save it as plain text or CSV";
  if (StartsWith(bytes, size, "\x89HDF", 4)) return "an HDF5 file, and text is expected";
  if (StartsWith(bytes, size, "{\\rtf", 5)) return "rich text; save it as plain text";
  return NULL;
}

// Unifies line ends, and drops byte-order marks, zero-width spaces and the padding that ends some DOS files.
static bool CleanUp(char text[], size_t length, VetchComplaint *why) {
  while (length && (!text[length - 1] || text[length - 1] == '\x1A')) length--;
  text[length] = '\0';
  char *out = text;
  int   line = 1;
  for (size_t i = 0; i < length; i++) {
    if (!strncmp(text + i, "\xEF\xBB\xBF", 3) || !strncmp(text + i, "\xE2\x80\x8B", 3)) {
      i += 2;
      continue;
    }
    char c = text[i];
    if (c == '\r') {
      const size_t returns = text[i + 1] == '\r' ? 2 : 1;  // text mode on Windows turns \r\n into \r\r\n
      if (text[i + returns] == '\n') i += returns;
      c = '\n';
    }
    if (c == '\f' || c == '\v') c = ' ';
    if ((unsigned char)c < ' ' && c != '\n' && c != '\t')
      return VetchComplain(why, "is not text: line %d holds the control character %d", line, c);
    line += c == '\n';
    *out++ = c;
  }
  *out = '\0';
  return true;
}

// Text that was copied from a Markdown page may bring its fences along.
static void BlankFences(char text[]) {
  for (char *fence = text; (fence = strstr(fence, "```")); fence++)
    if (fence == text || fence[-1] == '\n') memset(fence, ' ', strcspn(fence, "\n"));
}

bool VetchTextDecode(const char bytes[], size_t size, char **text, VetchComplaint *why) {
  *text = NULL;
  const char *format = BinaryFormat(bytes, size), *encoding = DetectEncoding(bytes, size);
  if (format) return VetchComplain(why, "is %s", format);
  char *decoded = malloc(3 * size + 1);
  if (!decoded) return VetchComplain(why, "does not fit in memory");
  size_t length;
  bool   ok = Convert(encoding, bytes, size, decoded, &length);
  // Numbers and names are ASCII in every code page, so a wrong guess can garble only comments and file names.
  if (!ok && !strcmp(encoding, "UTF-8"))
    ok = Convert("WINDOWS-1252", bytes, size, decoded, &length) || Convert("ISO-8859-1", bytes, size, decoded, &length);
  ok = ok ? CleanUp(decoded, length, why) : VetchComplain(why, "is not text, or is damaged %s", encoding);
  if (!ok) {
    free(decoded);
    return false;
  }
  BlankFences(decoded);
  *text = decoded;
  return true;
}

// Reads to the end rather than by size, so that pipes work. The caller frees *bytes, also on failure.
static bool ReadBytes(FILE *stream, char **bytes, size_t *size, VetchComplaint *why) {
  const size_t limit = (size_t)VETCH_MAX_TEXT_MIB << 20;
  for (size_t room = 1 << 16; !feof(stream); room = PetscMin(2 * room, limit + 1)) {
    char *grown = realloc(*bytes, room);
    if (!grown) return VetchComplain(why, "does not fit in memory");
    *bytes = grown;
    *size += fread(*bytes + *size, 1, room - *size, stream);
    if (ferror(stream)) return VetchComplain(why, "cannot be read: %s", strerror(errno));
    if (*size > limit) return VetchComplain(why, "is larger than %d MiB, the limit for text", VETCH_MAX_TEXT_MIB);
  }
  return true;
}

static bool ReadOnOneRank(const char path[], char **text, VetchComplaint *why) {
  FILE *stream = fopen(path, "rb");
  if (!stream) return VetchComplain(why, "%s cannot be opened: %s", path, strerror(errno));
  char      *bytes = NULL;
  size_t     size = 0;
  const bool ok = ReadBytes(stream, &bytes, &size, why) && VetchTextDecode(bytes, size, text, why);
  fclose(stream);
  free(bytes);
  return ok || VetchComplain(why, "%s %s", path, why->text);
}

bool VetchTextRead(MPI_Comm comm, const char path[], char **text, VetchComplaint *why) {
  int rank;
  MPI_Comm_rank(comm, &rank);
  *text = NULL;
  if (!VetchComplaintShare(comm, rank || ReadOnOneRank(path, text, why), why)) return false;
  int size = *text ? (int)strlen(*text) + 1 : 0;
  MPI_Bcast(&size, 1, MPI_INT, 0, comm);
  if (rank) *text = malloc((size_t)size);
  if (!VetchComplaintShare(comm, *text || VetchComplain(why, "%s does not fit in memory", path), why)) {
    free(*text);
    *text = NULL;
    return false;
  }
  MPI_Bcast(*text, size, MPI_CHAR, 0, comm);
  return true;
}

char VetchTextPlainCharacter(const char text[], int *length) {
  static const struct {
    const char *fancy;
    char        plain;
  } lookalikes[] = {{"\u00A0", ' '}, {"\u2002", ' '}, {"\u2003", ' '},  {"\u2007", ' '},  {"\u2009", ' '},
                    {"\u200A", ' '}, {"\u202F", ' '}, {"\u3000", ' '},  {"\u2010", '-'},  {"\u2011", '-'},
                    {"\u2012", '-'}, {"\u2013", '-'}, {"\u2014", '-'},  {"\u2212", '-'},  {"\u201C", '"'},
                    {"\u201D", '"'}, {"\u201E", '"'}, {"\u2018", '\''}, {"\u2019", '\''}, {"\u201A", '\''},
                    {"\u00D7", '*'}, {"\u00B7", '*'}, {"\u22C5", '*'}};
  const unsigned char *byte = (const unsigned char *)text;
  *length = 1;
  if (*byte < 0x80) return *text;
  if (*byte == 0xEF && (byte[1] & 0xFE) == 0xBC && (byte[2] & 0xC0) == 0x80) {  // U+FF01 to U+FF5E: full-width ASCII
    const int plain = ' ' + 64 * (byte[1] & 1) + (byte[2] & 0x3F);
    if (plain > ' ' && plain <= '~') {
      *length = 3;
      return (char)plain;
    }
  }
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(lookalikes); i++) {
    const size_t bytes = strlen(lookalikes[i].fancy);
    if (strncmp(text, lookalikes[i].fancy, bytes) != 0) continue;
    *length = (int)bytes;
    return lookalikes[i].plain;
  }
  return *text;
}

void VetchTextMakePlain(char text[]) {
  char *out = text;
  for (int length; *text; text += length) *out++ = VetchTextPlainCharacter(text, &length);
  *out = '\0';
}

char *VetchTextTrim(char text[]) {
  size_t length = strlen(text);
  while (length && strchr(" \t\r\n", text[length - 1])) text[--length] = '\0';
  return text + strspn(text, " \t\r\n");
}

char *VetchTextNextLine(char **cursor) {
  char *line = *cursor;
  if (!*line) return NULL;
  *cursor += strcspn(line, "\n");
  if (**cursor) *(*cursor)++ = '\0';
  return line;
}

size_t VetchTextNumberLength(const char text[]) {
  const size_t whole = strspn(text, digits), point = text[whole] == '.';
  const size_t mantissa = whole + point + (point ? strspn(text + whole + 1, digits) : 0);
  if (mantissa == point) return 0;
  if (!text[mantissa] || !strchr("eEdD", text[mantissa])) return mantissa;
  const size_t sign = text[mantissa + 1] == '+' || text[mantissa + 1] == '-';
  const size_t exponent = strspn(text + mantissa + 1 + sign, digits);
  return exponent ? mantissa + 1 + sign + exponent : mantissa;
}

// The decimal point is folded into the exponent, since it is the one thing that strtod() takes from the locale.
bool VetchTextToNumber(const char text[], PetscReal *value) {
  const size_t sign = *text == '+' || *text == '-', length = VetchTextNumberLength(text + sign);
  char         folded[160], *out = folded;
  if (!length || text[sign + length] || length > sizeof folded - 32) return false;
  long exponent = 0;
  for (bool fraction = false; *text && !isalpha((unsigned char)*text); text++) {
    exponent -= fraction;
    if (*text == '.') fraction = true;
    else *out++ = *text;
  }
  if (*text) exponent += PetscClipInterval(strtol(text + 1, NULL, 10), -9999, 9999);
  snprintf(out, 16, "e%ld", exponent);
  *value = strtod(folded, NULL);
  return true;
}
