// The short names of options, fields and terms, which are often made up from a stem and a number or an axis.
#ifndef VETCH_STATE_NAME_H
#define VETCH_STATE_NAME_H

#include <petscsys.h>
#include <stdarg.h>

typedef struct {
  char text[64];
} VetchName;

static inline PETSC_ATTRIBUTE_FORMAT(1, 2) VetchName VetchNameOf(const char format[], ...) {
  VetchName name;
  va_list   arguments;
  va_start(arguments, format);
  vsnprintf(name.text, sizeof name.text, format, arguments);
  va_end(arguments);
  return name;
}

#endif
