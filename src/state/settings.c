#include "state/settings.h"

#include <ctype.h>

typedef struct VetchRememberedSetting {
  VetchName                      name;
  VetchSetting                   setting;
  struct VetchRememberedSetting *next;
} Remembered;

// ---- Reading ----

static PetscErrorCode ReadFunction(const VetchSettings *settings, const VetchSetting *s) {
  VetchExpression expression = NULL;

  PetscFunctionBeginUser;
  PetscCall(
      VetchOptionsExpression(settings->reader, s->name, s->help, s->variables, settings->noise_seed, &expression));
  if (expression) VetchFunctionSetFormula(s->function, expression);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadValue(const VetchSettings *settings, const VetchSetting *s) {
  const VetchOptions reader = settings->reader;
  if (s->flag) return VetchOptionsBool(reader, s->name, s->help, s->flag, s->given);
  if (s->integer) return VetchOptionsInt(reader, s->name, s->help, s->range, s->integer, s->given);
  if (s->capacity) return VetchOptionsReals(reader, s->name, s->help, s->range, s->capacity, s->real, s->count);
  if (s->real) return VetchOptionsReal(reader, s->name, s->help, s->range, s->real, s->given);
  if (s->choice) return VetchOptionsChoice(reader, s->name, s->help, s->choices, s->choice, s->given);
  if (s->path) return VetchOptionsString(reader, s->name, s->help, PETSC_MAX_PATH_LEN, s->path, s->given);
  return ReadFunction(settings, s);
}

PetscErrorCode VetchSettingsRemember(VetchSettings *settings, const VetchSetting *setting) {
  Remembered *entry;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(&entry));
  *entry = (Remembered){.name = VetchNameOf("%s", setting->name), .setting = *setting};
  entry->setting.name = entry->name.text;
  if (settings->last) settings->last->next = entry;
  else settings->first = entry;
  settings->last = entry;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSettingsRead(VetchSettings *settings, size_t count, const VetchSetting list[]) {
  PetscFunctionBeginUser;
  for (const VetchSetting *setting = list; setting < list + count; setting++) {
    if (setting->physical || setting->function) PetscCall(VetchSettingsRemember(settings, setting));
    PetscCall(ReadValue(settings, setting));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSettingsClear(VetchSettings *settings) {
  PetscFunctionBeginUser;
  while (settings->first) {
    Remembered *entry = settings->first;
    settings->first = entry->next;
    if (entry->setting.function) VetchFunctionSet(entry->setting.function, NULL, NULL);
    PetscCall(PetscFree(entry));
  }
  settings->last = NULL;
  PetscCall(VetchOptionsDestroy(&settings->reader));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- Values as text. A restart compares these with the texts in older snapshots, so their form must not change. ----

// Twelve digits, so that 5/3 equals 1.6666666666667.
static void DescribeNumbers(int count, const PetscReal values[], VetchSettingText *value) {
  for (int i = 0; i < count; i++) {
    const size_t length = strlen(value->text);
    snprintf(value->text + length, sizeof value->text - length, "%s%.12g", i ? "," : "", values[i]);
  }
}

// A constant formula stands as its value, and any other without its spaces.
static void DescribeFunction(const VetchFunction *function, VetchSettingText *value) {
  if (!function->expression) {
    snprintf(value->text, sizeof value->text, "%s", function->fn ? "a callback" : "0");
  } else if (!function->uses) {
    DescribeNumbers(1, (PetscReal[]){VetchEvaluate(function, &(VetchPoint){.t = 0})}, value);
  } else {
    size_t length = 0;
    for (const char *at = VetchExpressionText(function->expression); *at && length < VETCH_MAX_EXPRESSION; at++)
      if (!isspace((unsigned char)*at)) value->text[length++] = *at;
    value->text[length] = '\0';
  }
}

static void Describe(const VetchSetting *s, VetchSettingText *value) {
  *value->text = '\0';
  if (s->flag) snprintf(value->text, sizeof value->text, "%d", *s->flag ? 1 : 0);
  else if (s->integer) DescribeNumbers(1, (PetscReal[]){(PetscReal)*s->integer}, value);
  else if (s->real) DescribeNumbers(s->count ? *s->count : 1, s->real, value);
  else if (s->choice) snprintf(value->text, sizeof value->text, "%s", s->choices[*s->choice]);
  else if (s->function) DescribeFunction(s->function, value);
  else if (s->path) snprintf(value->text, sizeof value->text, "%s", s->path);
  if (s->describe) s->describe(s->ctx, value);
}

PetscErrorCode VetchSettingsRecord(const VetchSettings *settings, VetchRecord *record) {
  VetchSettingText value;

  PetscFunctionBeginUser;
  for (const Remembered *entry = settings->first; entry; entry = entry->next) {
    const VetchSetting *setting = &entry->setting;
    if (!setting->physical || (setting->only_if && !*setting->only_if)) continue;
    Describe(setting, &value);
    PetscCall(VetchRecordSetText(record, value.text, "physics.%s", setting->name + 1));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
