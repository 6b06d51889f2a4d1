// The three ways to write options: as arguments, as lines in PETSc's format, and as YAML. These parsers only find
// names and values; they open no file.
#ifndef VETCH_OPTIONS_SYNTAX_H
#define VETCH_OPTIONS_SYNTAX_H

#include "base/complaint.h"

// Receives the options in order: the name in lower case after one dash, and the value or NULL. To complain ends the
// parse.
typedef struct {
  bool (*take)(void *ctx, const char name[], const char value[], VetchComplaint *why);
  void *ctx;
} VetchOptionSink;

// `arguments` does not include the program's name.
PETSC_INTERN bool VetchOptionParseArguments(int count, char *const arguments[], VetchOptionSink sink,
                                            VetchComplaint *why);
// These two change the text, and start a complaint with "line N: ".
PETSC_INTERN bool VetchOptionParseLines(char text[], VetchOptionSink sink, VetchComplaint *why);
PETSC_INTERN bool VetchOptionParseYaml(char text[], VetchOptionSink sink, VetchComplaint *why);

// Whether decoded text is YAML or JSON rather than PETSc's format.
PETSC_INTERN bool VetchOptionTextIsYaml(const char text[]);
// Whether an option's value names a file to read, or any path.
PETSC_INTERN bool VetchOptionNamesInput(const char name[]);
PETSC_INTERN bool VetchOptionNamesPath(const char name[]);

// Letters, digits, _ and - in the spelling that sinks get.
static inline char VetchOptionNameCharacter(char c) {
  if (c >= 'A' && c <= 'Z') return (char)(c - 'A' + 'a');
  if (c == '-') return '_';
  return (c >= 'a' && c <= 'z') || (c >= '0' && c <= '9') || c == '_' ? c : '\0';
}

#define VETCH_MAX_OPTION_NAME 200  // characters

#endif
