// Any bytes, as an options file in either format and as a command line, give well-formed options or a complaint.
#include <assert.h>

#include "base/text.h"
#include "options/syntax.h"

static bool Take(void *ctx, const char name[], const char value[], VetchComplaint *why) {
  (void)ctx, (void)why;
  assert(name[0] == '-' && name[1] >= 'a' && name[1] <= 'z' && strlen(name) <= VETCH_MAX_OPTION_NAME);
  assert(!value || strlen(value) > 0);
  return true;
}

static void ParseAsArguments(char text[]) {
  VetchComplaint why;
  char          *arguments[64];
  int            count = 0;
  while (count < 64 && (arguments[count] = VetchTextNextLine(&text))) count++;
  VetchOptionParseArguments(count, arguments, (VetchOptionSink){Take, NULL}, &why);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
  const VetchOptionSink sink = {Take, NULL};
  VetchComplaint        why;
  char                 *text;
  if (!VetchTextDecode((const char *)bytes, size, &text, &why)) return 0;
  char      *copy = strdup(text);
  const bool ok =
      VetchOptionTextIsYaml(copy) ? VetchOptionParseYaml(copy, sink, &why) : VetchOptionParseLines(copy, sink, &why);
  assert(ok || !strncmp(why.text, "line ", 5));
  ParseAsArguments(text);
  free(copy);
  free(text);
  return 0;
}
