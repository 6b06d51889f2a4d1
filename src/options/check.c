// Checks of a whole database: numbers meant for PETSc's solvers, and options that nothing reads.
#include <strings.h>

#include "options/reader_impl.h"

typedef enum { OTHER, TOLERANCE, REAL, COUNT, SIZE, INTEGER } ValueKind;

// PETSc keeps no list of its options, so these are the ones in common use. An option that is not here works as ever,
// but is not offered as a spelling, and is refused if no solver reads it.
static const struct {
  ValueKind   kind;
  const char *names;
} solver_options[] = {
    {TOLERANCE,
     "snes_rtol snes_atol snes_stol ksp_rtol ksp_atol ts_rtol ts_atol snes_ksp_ew_rtol0 snes_ksp_ew_rtolmax"},
    {REAL,
     "ts_dt ts_max_time ts_theta_theta snes_divergence_tolerance snes_anderson_beta snes_linesearch_damping "
     "snes_linesearch_minlambda snes_linesearch_maxstep ksp_divtol ksp_richardson_scale pc_sor_omega pc_factor_fill "
     "pc_factor_shift_amount pc_factor_zeropivot mat_mffd_err"},
    {COUNT,
     "ts_max_steps snes_max_it snes_max_fail snes_max_linear_solve_fail snes_anderson_m snes_anderson_restart "
     "snes_anderson_restart_it snes_ngmres_m snes_ngmres_restart snes_ngmres_restart_it snes_linesearch_max_it "
     "snes_linesearch_order snes_ksp_ew_version ksp_max_it "
     "pc_asm_overlap pc_asm_blocks pc_bjacobi_blocks pc_factor_levels pc_sor_its"},
    {SIZE, "ksp_gmres_restart ksp_gcr_restart pc_mg_levels"},
    {INTEGER, "ts_max_reject ts_max_snes_failures snes_max_funcs snes_lag_jacobian snes_lag_preconditioner"},
    {OTHER,
     "ts_type ts_view ts_monitor ts_adapt_type ts_arkimex_type ts_rosw_type ts_exact_final_time ts_error_if_step_fails "
     "snes_type snes_view snes_monitor snes_monitor_short snes_converged_reason snes_mf snes_mf_operator snes_fd "
     "snes_ksp_ew snes_npc_side snes_norm_schedule snes_function_type snes_force_iteration snes_linesearch_type "
     "snes_linesearch_monitor snes_anderson_restart_type snes_anderson_monitor snes_ngmres_monitor snes_test_jacobian "
     "snes_test_jacobian_view snes_error_if_not_converged snes_convergence_test snes_view_solution ksp_type ksp_view "
     "ksp_view_pre ksp_view_mat ksp_view_pmat ksp_view_rhs ksp_view_solution ksp_monitor ksp_monitor_short "
     "ksp_monitor_true_residual ksp_monitor_singular_value ksp_converged_reason ksp_converged_rate ksp_pc_side "
     "ksp_norm_type ksp_initial_guess_nonzero ksp_error_if_not_converged ksp_gmres_modifiedgramschmidt "
     "ksp_gmres_cgs_refinement_type pc_type pc_mg_type pc_mg_cycle_type pc_mg_galerkin pc_mg_log pc_asm_type "
     "pc_gasm_type pc_gamg_type pc_hypre_type pc_factor_mat_solver_type pc_factor_mat_ordering_type "
     "pc_factor_shift_type"}};

// Those of the program as a whole, of which PETSc reads some only when it shuts down.
static const char program_options[] =
    "help h version options_file options_file_yaml options_left options_view options_monitor log_view log_view_memory "
    "log_summary log_trace log_all log_sync log info citations malloc_debug malloc_dump malloc_view malloc_test "
    "memory_view objects_dump get_total_flops fp_trap on_error_abort start_in_debugger skip_petscrc nox nox_warning "
    "use_gpu_aware_mpi checkstack mpidump display";

// What a nested solver puts before its options.
static const char nested_prefixes[] = "npc_ sub_ mg_levels_ mg_coarse_ redundant_ telescope_ fieldsplit_ esteig_";
static const char solver_prefixes[] = "ts_ snes_ ksp_ pc_ mat_ vec_ dm_";

// The outer solvers read their options at once, but for those with one of these words.
static const char outer_prefixes[] = "ts_ snes_ ksp_";
static const char late_words[] = "view monitor converged test compare check plot compute final mf linesearch";

// These would set the clock of the implicit stage alone.
static const char clock_options[] = "ts_final_time ts_init_time ts_time_span";

typedef struct {
  char text[64];
} Word;

// Takes the next of the blank-separated words at *list. Returns false after the last.
static bool NextWord(const char **list, Word *word) {
  const int length = (int)strcspn(*list, " ");
  snprintf(word->text, sizeof word->text, "%.*s", length, *list);
  *list += length + ((*list)[length] == ' ');
  return length > 0;
}

static bool IsAmong(const char name[], const char *list) {
  for (Word word; NextWord(&list, &word);)
    if (!strcasecmp(name, word.text)) return true;
  return false;
}

static size_t PrefixLength(const char name[], const char *prefixes) {
  for (Word word; NextWord(&prefixes, &word);)
    if (!strncasecmp(name, word.text, strlen(word.text))) return strlen(word.text);
  return 0;
}

// "mg_levels_2_sub_pc_type" becomes "pc_type".
static const char *WithoutNesting(const char name[]) {
  for (size_t length; (length = PrefixLength(name, nested_prefixes));) {
    name += length;
    const size_t number = strspn(name, "0123456789");
    if (number && name[number] == '_') name += number + 1;
  }
  return name;
}

static bool FindSolverOption(const char name[], ValueKind *kind) {
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(solver_options); i++) {
    *kind = solver_options[i].kind;
    if (IsAmong(WithoutNesting(name), solver_options[i].names)) return true;
  }
  return false;
}

static bool IsForSolver(const char name[]) {
  return PrefixLength(name, nested_prefixes) || PrefixLength(name, solver_prefixes);
}

static bool MayBeReadLate(const char name[]) {
  const char *words = late_words;
  for (Word word; NextWord(&words, &word);)
    if (strstr(name, word.text)) return IsForSolver(name);
  return IsForSolver(name) && !PrefixLength(name, outer_prefixes);
}

// ---- Values ----

// PETSc's types have names in lower case, and it knows them in no other.
static PetscErrorCode LowerType(VetchOptions options, const char name[], const char text[]) {
  char lower[64];

  PetscFunctionBeginUser;
  PetscCheck(text, options->comm, PETSC_ERR_USER_INPUT, "%s has no value; it takes one of the types that -help lists",
             name);
  if (snprintf(lower, sizeof lower, "%s", text) >= (int)sizeof lower) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscStrtolower(lower));
  PetscCall(PetscOptionsSetValue(options->database, name, lower));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSolverValue(VetchOptions options, const char name[], const char text[]) {
  ValueKind      kind;
  PetscReal      value;
  VetchComplaint why;
  char           plain[32];

  PetscFunctionBeginUser;
  PetscCheck(!IsAmong(name + 1, clock_options), options->comm, PETSC_ERR_USER_INPUT,
             "%s is not supported; a run starts at 0 or at its -restart, and ends at -ts_max_time", name);
  PetscCheck(!IsForSolver(name + 1) || !text || !IsAmong(text, "nan -nan"), options->comm, PETSC_ERR_USER_INPUT,
             "%s is \"%s\"; it takes a number", name, text);
  if (!FindSolverOption(name + 1, &kind)) PetscFunctionReturn(PETSC_SUCCESS);
  const char *last_word = strrchr(name, '_');
  if (!strcasecmp(last_word, "_type")) PetscCall(LowerType(options, name, text));
  if (kind == OTHER || (text && IsAmong(text, "PETSC_DEFAULT DEFAULT PETSC_DECIDE DECIDE")))
    PetscFunctionReturn(PETSC_SUCCESS);
  VetchRange range = kind == TOLERANCE || kind == COUNT ? VETCH_AT_LEAST(0) : VETCH_ANY;
  if (kind == SIZE) range = VETCH_AT_LEAST(1);
  if (!strcasecmp(last_word, "_rtol")) range = (VetchRange){.low = 0, .high = 1, .open_high = true};
  PetscCheck(VetchOptionParseNumber(name, text, range, kind >= COUNT, &value, &why), options->comm,
             PETSC_ERR_USER_INPUT, "%s", why.text);
  snprintf(plain, sizeof plain, "%.15g", value);
  if (strtod(plain, NULL) != value) snprintf(plain, sizeof plain, "%.17g", value);
  PetscCall(PetscOptionsSetValue(options->database, name, plain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Calls `check` with the dashed name and the value, which may be NULL, of each option that nothing has read.
static PetscErrorCode CheckUnread(VetchOptions options,
                                  PetscErrorCode (*check)(VetchOptions, const char[], const char[])) {
  PetscInt       count;
  char         **names, **values, name[PETSC_MAX_OPTION_NAME];
  PetscErrorCode error = PETSC_SUCCESS;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsLeftGet(options->database, &count, &names, &values));
  for (PetscInt i = 0; i < count && !error; i++) {
    snprintf(name, sizeof name, "-%s", names[i]);
    error = check(options, name, values[i]);
  }
  PetscCall(PetscOptionsLeftRestore(options->database, &count, &names, &values));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchOptionsCheckSolverValues(VetchOptions options) {
  PetscFunctionBeginUser;
  PetscCall(CheckUnread(options, CheckSolverValue));
  for (int i = 0; i < options->num_names; i++) {  // PETSc reads some of Vetch's a second time, such as -ts_dt
    const char *text;
    PetscBool   set;
    PetscCall(PetscOptionsFindPair(options->database, NULL, options->names[i], &text, &set));
    if (set) PetscCall(CheckSolverValue(options, options->names[i], text));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- Names ----

enum { SLIP = 2 };  // the most edits that count as a typing error

typedef struct {
  char name[PETSC_MAX_OPTION_NAME];
  int  distance;
  bool is_part;  // the typed name is a part of it, as -gamma is of -gas_gamma
} Suggestion;

// Offers each word of a list, for the part of the name that follows its first `kept` characters.
static void SuggestFrom(const char *list, const char name[], int kept, Suggestion *best) {
  for (Word word; NextWord(&list, &word);) {
    VetchSpelling spelling = {.typed = name + kept};
    VetchSpellingOffer(&spelling, word.text);
    if (spelling.distance >= best->distance) continue;
    best->distance = spelling.distance;
    snprintf(best->name, sizeof best->name, "%.*s%s", kept, name, word.text);
  }
}

static Suggestion Suggest(VetchOptions options, const char name[]) {
  Suggestion best = {.distance = INT_MAX};
  for (int i = 0; i < options->num_names; i++) SuggestFrom(options->names[i], name, 0, &best);
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(solver_options); i++)
    SuggestFrom(solver_options[i].names, name, (int)(WithoutNesting(name + 1) - name), &best);
  SuggestFrom(program_options, name, 1, &best);
  for (int i = 0; i < options->num_names && best.distance > SLIP; i++) {
    if (!strstr(options->names[i], name + 1)) continue;
    snprintf(best.name, sizeof best.name, "%s", options->names[i]);
    best.is_part = true;
    break;
  }
  return best;
}

PetscErrorCode VetchOptionsCheckName(VetchOptions options, const char name[], bool solved) {
  ValueKind kind;
  PetscBool read_globally;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsUsed(NULL, name + 1, &read_globally));
  if (read_globally || FindSolverOption(name + 1, &kind) || IsAmong(name + 1, program_options))
    PetscFunctionReturn(PETSC_SUCCESS);
  const Suggestion suggestion = Suggest(options, name);
  const bool       for_solver = IsForSolver(name + 1);
  const bool       slip = suggestion.distance <= SLIP;
  // A suggestion is made only if it is likely to help. Between short names, two edits can be a different word.
  const bool alike = 2 * suggestion.distance < (int)strlen(name) && !strncasecmp(name, suggestion.name, 4);
  const bool helpful = (slip && strlen(name) > 5) || suggestion.distance == 1 || alike || suggestion.is_part;
  if (!solved && !slip && MayBeReadLate(name + 1)) PetscFunctionReturn(PETSC_SUCCESS);
  SETERRQ(options->comm, PETSC_ERR_USER_INPUT, "%s is not an option%s; %s%s", name,
          for_solver && !slip ? " of the solvers in use" : "",
          helpful ? "the nearest valid name is " : "-help lists them", helpful ? suggestion.name : "");
}

static PetscErrorCode CheckNameBeforeSolve(VetchOptions options, const char name[], const char text[]) {
  (void)text;
  return VetchOptionsCheckName(options, name, false);
}

static PetscErrorCode CheckNameAfterSolve(VetchOptions options, const char name[], const char text[]) {
  (void)text;
  return VetchOptionsCheckName(options, name, true);
}

PetscErrorCode VetchOptionsCheckUnknown(VetchOptions options, PetscBool solved) {
  PetscFunctionBeginUser;
  if (!options->help) PetscCall(CheckUnread(options, solved ? CheckNameAfterSolve : CheckNameBeforeSolve));
  PetscFunctionReturn(PETSC_SUCCESS);
}
