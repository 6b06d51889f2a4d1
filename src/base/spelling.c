// Edit distances between a typed name and valid ones.
#include "base/spelling.h"

#include <ctype.h>

enum { LONGEST_NAME = 64 };  // only so many characters of a name are compared

static bool SameLetter(char a, char b) { return tolower((unsigned char)a) == tolower((unsigned char)b); }

// The Damerau-Levenshtein distance, by the recurrence over all pairs of prefixes.
static int EditDistance(const char a[], const char b[]) {
  const int m = (int)strnlen(a, LONGEST_NAME), n = (int)strnlen(b, LONGEST_NAME);
  int       d[LONGEST_NAME + 1][LONGEST_NAME + 1];
  for (int i = 0; i <= m; i++) d[i][0] = i;
  for (int j = 0; j <= n; j++) d[0][j] = j;
  for (int i = 1; i <= m; i++) {
    for (int j = 1; j <= n; j++) {
      const int changed = d[i - 1][j - 1] + !SameLetter(a[i - 1], b[j - 1]);
      d[i][j] = PetscMin(changed, PetscMin(d[i - 1][j], d[i][j - 1]) + 1);
      const bool swapped = i > 1 && j > 1 && SameLetter(a[i - 1], b[j - 2]) && SameLetter(a[i - 2], b[j - 1]);
      if (swapped) d[i][j] = PetscMin(d[i][j], d[i - 2][j - 2] + 1);
    }
  }
  return d[m][n];
}

void VetchSpellingOffer(VetchSpelling *spelling, const char valid[]) {
  const int distance = EditDistance(spelling->typed, valid);
  if (spelling->nearest && distance >= spelling->distance) return;
  spelling->nearest = valid;
  spelling->distance = distance;
}

bool VetchSpellingIsSlip(const VetchSpelling *spelling) {
  return spelling->nearest && spelling->distance <= PetscMin(2, (int)strlen(spelling->nearest) / 4);
}
