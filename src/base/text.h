// Text as editors, word processors and spreadsheets save it.
#ifndef VETCH_BASE_TEXT_H
#define VETCH_BASE_TEXT_H

#include "base/complaint.h"

#define VETCH_MAX_TEXT_MIB 256  // the size of a text file

// Turns UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, or else Windows-1252, into UTF-8 whose lines end
// with \n. The caller releases *text with free(); it is NULL on failure.
PETSC_INTERN bool VetchTextDecode(const char bytes[], size_t size, char **text, VetchComplaint *why);
// Collective. Rank 0 reads the file, and all ranks get its decoded text or the same complaint, which names the file.
PETSC_INTERN bool VetchTextRead(MPI_Comm comm, const char path[], char **text, VetchComplaint *why);

// The ASCII character that the one at `text` stands for: '-' for a Unicode minus, ' ' for a no-break space, '"' for a
// curly quote. Any other byte stands for itself. *length is the number of bytes taken.
PETSC_INTERN char VetchTextPlainCharacter(const char text[], int *length);
// Replaces all such characters in place.
PETSC_INTERN void VetchTextMakePlain(char text[]);
// Cuts trailing blanks in place, and returns a pointer past the leading ones.
PETSC_INTERN char *VetchTextTrim(char text[]);
// Ends the line at *cursor in place, returns it and moves the cursor to the next. Returns NULL after the last.
PETSC_INTERN char *VetchTextNextLine(char **cursor);

// The length of the unsigned decimal number at `text`, whose exponent may be Fortran's (1d-3); 0 if there is none.
PETSC_INTERN size_t VetchTextNumberLength(const char text[]);
// Reads a whole string as a signed decimal number, in any locale. Overflow gives infinity; "nan" is no number.
PETSC_INTERN bool VetchTextToNumber(const char text[], PetscReal *value);

#endif
