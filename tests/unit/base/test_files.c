// Decoding the text of a file, quoting text for one, and making folders.
#include "base/file.h"
#include "base/quote.h"
#include "base/text.h"
#include "scratch_files.h"

static void AssertDecodes(const char bytes[], size_t size, const char expected[]) {
  VetchComplaint why;
  char          *text;
  if (!VetchTextDecode(bytes, size, &text, &why)) fail_msg("%s", why.text);
  assert_string_equal(text, expected);
  free(text);
}

static void TestWideEncodingsNeedNoMark(void **state) {
  (void)state;
  const char text[] = "\xFF# note\n-cfl 0.5\n";  // the first character becomes the byte-order mark
  for (size_t width = 2; width <= 4; width += 2) {
    for (int big_endian = 0; big_endian < 2; big_endian++) {
      char         bytes[4 * sizeof text] = "";
      const size_t low = big_endian ? width - 1 : 0, size = width * strlen(text);
      for (size_t i = 0; text[i]; i++) bytes[width * i + low] = text[i];
      bytes[big_endian ? low - 1 : 1] = '\xFE';
      AssertDecodes(bytes, size, text + 1);
      AssertDecodes(bytes + width, size - width, text + 1);
    }
  }
}

static void AssertQuotes(void (*quote)(FILE *, const char[]), const char text[], const char expected[]) {
  char  printed[128] = "";
  FILE *stream = fmemopen(printed, sizeof printed, "w");

  quote(stream, text);
  fclose(stream);
  assert_string_equal(printed, expected);
}

static void TestTextStaysText(PETSC_UNUSED void **state) {
  AssertQuotes(VetchQuoteJson, "a\"\\\n\xCE\xBA", "\"a\\\"\\\\\\u000a\xCE\xBA\"");
  AssertQuotes(VetchQuoteJson, "caf\xE9", "\"caf\xEF\xBF\xBD\"");                            // Latin-1
  AssertQuotes(VetchQuoteJson, "\xED\xA0\x80", "\"\xEF\xBF\xBD\xEF\xBF\xBD\xEF\xBF\xBD\"");  // a lone surrogate
  AssertQuotes(VetchQuoteCsv, "=1,\"2\"\n", "\"'=1,\"\"2\"\" \"");
  AssertQuotes(VetchQuoteXml, "r<1&&\"", "r&#60;1&#38;&#38;&#34;");
}

static PetscErrorCode PrintWord(PETSC_UNUSED void *ctx, PETSC_UNUSED PetscInt piece, FILE *stream) {
  fputs("word", stream);
  return PETSC_SUCCESS;
}

static void TestFoldersAreMadeOrRefused(PETSC_UNUSED void **state) {
  assert_ok(VetchMakeFolder(PETSC_COMM_WORLD, "-output_dir", "made//deep/"));
  assert_ok(VetchWriteFromRoot(PETSC_COMM_WORLD, "made/deep/file", PrintWord, NULL));
  assert_bad_input(VetchMakeFolder(PETSC_COMM_WORLD, "-output_dir", "made/deep/file"),
                   "-output_dir is 'made/deep/file': Not a directory");
  Remove("made/deep/file");
  Remove("made/deep");
  Remove("made");
}

VETCH_TEST_MAIN(cmocka_unit_test(TestWideEncodingsNeedNoMark), cmocka_unit_test(TestTextStaysText),
                cmocka_unit_test(TestFoldersAreMadeOrRefused))
