// Compiles and evaluates formulas. muparser does the arithmetic. A scan comes first, which respells what it would
// reject (1d-3, **, PI) and refuses what it would take silently in a sense that nobody means (1,5 and x=3 and 0<y<1).
#include "options/expression.h"

#include <ctype.h>
#include <math.h>
#include <muParserDLL.h>
#include <strings.h>

#include "base/random.h"
#include "base/text.h"

enum { X, Y, Z, RADIUS, NOISE, TIME, DENSITY, TEMPERATURE, NUM_VARIABLES };

struct _n_VetchExpression {
  muParserHandle_t parser;
  double           variable[NUM_VARIABLES];  // the parser reads these
  bool             used[NUM_VARIABLES];
  unsigned         uses;
  uint64_t         noise_seed;
  double           constant;  // the value, if the formula uses nothing
  char             text[];
};

static const struct {
  const char *name;
  unsigned    flag;
} variables[NUM_VARIABLES] = {{"x", VETCH_USES_POSITION},  {"y", VETCH_USES_POSITION},     {"z", VETCH_USES_POSITION},
                              {"r", VETCH_USES_POSITION},  {"noise", VETCH_USES_POSITION}, {"t", VETCH_USES_TIME},
                              {"rho", VETCH_USES_DENSITY}, {"T", VETCH_USES_TEMPERATURE}};

static const struct {
  const char *name;
  double      value;
} constants[] = {{"pi", PETSC_PI},         {"c", VETCH_C},   {"a_rad", VETCH_A_RAD}, {"k_B", VETCH_K_B},
                 {"m_H", VETCH_M_H},       {"G", VETCH_G},   {"AU", VETCH_AU},       {"pc", VETCH_PC},
                 {"Msun", VETCH_MSUN},     {"yr", VETCH_YR}, {"Lsun", VETCH_LSUN},   {"_pi", PETSC_PI},
                 {"_e", 2.718281828459045}};

// The remainder that has the sign of the divisor, so that a periodic pattern carries on through 0.
static double Modulo(double a, double b) { return a - b * floor(a / b); }

// These stand in for && and ||, which muparser gets wrong between constants: it takes 0.5 for false.
static double And(double a, double b) { return a != 0 && b != 0; }
static double Or(double a, double b) { return a != 0 || b != 0; }

// Those with no pointer are muparser's own. Its inverse hyperbolic functions lose all digits for some arguments.
static const struct {
  const char *name;
  muFun1_t    unary;
  muFun2_t    binary;
} functions[] = {{.name = "sin"},        {.name = "cos"},        {.name = "tan"},        {.name = "asin"},
                 {.name = "acos"},       {.name = "atan"},       {.name = "atan2"},      {.name = "sinh"},
                 {.name = "cosh"},       {.name = "tanh"},       {.name = "exp"},        {.name = "log"},
                 {.name = "ln"},         {.name = "log2"},       {.name = "log10"},      {.name = "sqrt"},
                 {.name = "abs"},        {.name = "sign"},       {.name = "rint"},       {.name = "min"},
                 {.name = "max"},        {.name = "sum"},        {.name = "avg"},        {"asinh", asinh, NULL},
                 {"acosh", acosh, NULL}, {"atanh", atanh, NULL}, {"erf", erf, NULL},     {"erfc", erfc, NULL},
                 {"floor", floor, NULL}, {"ceil", ceil, NULL},   {"round", round, NULL}, {"cbrt", cbrt, NULL},
                 {"expm1", expm1, NULL}, {"log1p", log1p, NULL}, {"pow", NULL, pow},     {"hypot", NULL, hypot},
                 {"mod", NULL, Modulo}};

// ---- The scan ----

enum { MAX_DEPTH = 100 };

typedef struct {
  const char     *in;
  char           *out;
  unsigned        allowed;
  int             depth;                    // of parentheses
  bool            compared[MAX_DEPTH + 1];  // the operand in progress at each depth holds a comparison
  VetchExpression expression;
} Scan;

static void Emit(Scan *scan, size_t taken, const char spelling[]) {
  scan->in += taken;
  scan->out = stpcpy(scan->out, spelling);
}

static bool ScanNumber(Scan *scan, size_t length, VetchComplaint *why) {
  char      number[128];
  PetscReal value;
  if (length >= sizeof number) return VetchComplain(why, "a number has more than %zu digits", sizeof number - 1);
  snprintf(number, sizeof number, "%.*s", (int)length, scan->in);
  if (!VetchTextToNumber(number, &value) || isinf(value)) return VetchComplain(why, "%s is too large", number);
  char *exponent = strpbrk(number, "dD");
  if (exponent) *exponent = 'e';
  Emit(scan, length, number);
  const char next = scan->in[strspn(scan->in, " ")];
  if (isalpha((unsigned char)next) || next == '(')
    return VetchComplain(why, "an operator is missing after %s; write a product with *, as in 2*pc", number);
  if (isdigit((unsigned char)next)) return VetchComplain(why, "an operator or a comma is missing after %s", number);
  return true;
}

// Letter case is free, except in one-letter names that physics uses both ways: t and T, c and C, g and G, r and R.
static bool IsSpellingOf(const char typed[], const char name[]) {
  return name[1] || strchr("xyz", *name) ? !strcasecmp(typed, name) : !strcmp(typed, name);
}

static bool ComplainOfName(const Scan *scan, const VetchSpelling *spelling, VetchComplaint *why) {
  char names[128] = "", *end = names;
  for (int i = 0; i < NUM_VARIABLES; i++)
    if (scan->allowed & variables[i].flag) end = stpcpy(stpcpy(end, variables[i].name), " ");
  if (VetchSpellingIsSlip(spelling) && spelling->distance)
    return VetchComplain(why, "%s is not known; did you mean %s?", spelling->typed, spelling->nearest);
  return VetchComplain(why, "%s is not known here; the names are %spi c a_rad k_B m_H G AU pc Msun Lsun yr",
                       spelling->typed, names);
}

static bool ScanName(Scan *scan, VetchComplaint *why) {
  size_t length = 0;
  while (isalnum((unsigned char)scan->in[length]) || scan->in[length] == '_') length++;
  char typed[64];
  snprintf(typed, sizeof typed, "%.*s", (int)length, scan->in);
  if (!strcasecmp(typed, "nan") || !strcasecmp(typed, "inf") || !strcasecmp(typed, "infinity"))
    return VetchComplain(why, "%s is not a finite number", typed);

  VetchSpelling spelling = {.typed = typed};
  for (int i = 0; i < NUM_VARIABLES; i++) {
    if (!(scan->allowed & variables[i].flag)) continue;
    VetchSpellingOffer(&spelling, variables[i].name);
    if (!IsSpellingOf(typed, variables[i].name)) continue;
    scan->expression->used[i] = true;
    scan->expression->uses |= variables[i].flag;
    Emit(scan, length, variables[i].name);
    return true;
  }
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(constants); i++) VetchSpellingOffer(&spelling, constants[i].name);
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(functions); i++) VetchSpellingOffer(&spelling, functions[i].name);
  if (!IsSpellingOf(typed, spelling.nearest)) return ComplainOfName(scan, &spelling, why);
  Emit(scan, length, spelling.nearest);
  const size_t gap = strspn(scan->in, " ");
  if (scan->in[gap] == '(') scan->in += gap;  // muparser wants none between a function and its parenthesis
  return true;
}

static bool ScanOperator(Scan *scan, VetchComplaint *why) {
  static const char *const operators[] = {"**", "<=", ">=", "==", "!=", "&&", "||", "<", ">", "?",
                                          ":",  ",",  "(",  ")",  "+",  "-",  "*",  "/", "^", " "};
  const char              *symbol = NULL;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(operators) && !symbol; i++)
    if (!strncmp(scan->in, operators[i], strlen(operators[i]))) symbol = operators[i];
  if (!symbol && *scan->in == '=') return VetchComplain(why, "= is no operator; compare with ==, <= or >=");
  if (!symbol && *scan->in == '%') return VetchComplain(why, "%% is no operator; write mod(a, b)");
  if (!symbol) return VetchComplain(why, "it cannot be read from \"%.20s\" on", scan->in);

  if (*symbol == ',' && !scan->depth) return VetchComplain(why, "it holds a comma; write decimals with a point");
  if (*symbol == '(' && ++scan->depth > MAX_DEPTH) return VetchComplain(why, "it nests deeper than %d", MAX_DEPTH);
  if (*symbol == ')' && --scan->depth < 0) return VetchComplain(why, "a ) has no (");
  bool *compared = &scan->compared[scan->depth];
  if (strchr("<>=!", *symbol)) {
    if (*compared) return VetchComplain(why, "comparisons do not chain; write a range as 0 < x && x < 1");
    *compared = true;
  }
  if (strchr("&|?:,(", *symbol)) *compared = false;
  Emit(scan, strlen(symbol), !strcmp(symbol, "**") ? "^" : strchr("&|", *symbol) ? symbol + 1 : symbol);
  return true;
}

// Writes the formula in muparser's spelling, which is never longer, and records the variables that it uses.
static bool Respell(VetchExpression expression, unsigned allowed, char respelt[], VetchComplaint *why) {
  char plain[VETCH_MAX_EXPRESSION + 1];
  snprintf(plain, sizeof plain, "%s", expression->text);
  VetchTextMakePlain(plain);
  for (char *blank = plain; (blank = strpbrk(blank, "\t\r\n"));) *blank = ' ';
  Scan scan = {.in = VetchTextTrim(plain), .out = respelt, .allowed = allowed, .expression = expression};
  if (!*scan.in) return VetchComplain(why, "it is empty");
  while (*scan.in) {
    const size_t number = VetchTextNumberLength(scan.in);
    const bool   name = isalpha((unsigned char)*scan.in) || *scan.in == '_';
    if (!(number ? ScanNumber(&scan, number, why) : name ? ScanName(&scan, why) : ScanOperator(&scan, why)))
      return false;
  }
  return !scan.depth || VetchComplain(why, "a ( has no )");
}

// ---- muparser ----

static bool Compile(VetchExpression expression, const char respelt[], VetchComplaint *why) {
  const muParserHandle_t parser = expression->parser = mupCreate(muBASETYPE_FLOAT);
  for (int i = 0; i < NUM_VARIABLES; i++) mupDefineVar(parser, variables[i].name, &expression->variable[i]);
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(constants); i++)
    mupDefineConst(parser, constants[i].name, constants[i].value);
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(functions); i++) {
    if (functions[i].unary) mupDefineFun1(parser, functions[i].name, functions[i].unary, true);
    if (functions[i].binary) mupDefineFun2(parser, functions[i].name, functions[i].binary, true);
  }
  mupDefineOprt(parser, "|", Or, 1, muOPRT_ASCT_LEFT, true);
  mupDefineOprt(parser, "&", And, 2, muOPRT_ASCT_LEFT, true);
  mupSetExpr(parser, respelt);
  int           count = 0;
  const double *results = mupEvalMulti(parser, &count);  // syntax errors show only here
  if (mupError(parser)) return VetchComplain(why, "%s", mupGetErrorMsg(parser));
  if (count != 1) return VetchComplain(why, "it has %d values", count);
  expression->constant = results[0];
  return expression->uses || isfinite(results[0]) || VetchComplain(why, "its value is not finite");
}

bool VetchExpressionParse(const char text[], unsigned allowed, PetscInt noise_seed, VetchExpression *expression,
                          VetchComplaint *why) {
  const size_t length = strlen(text);
  *expression = NULL;
  if (length > VETCH_MAX_EXPRESSION)
    return VetchComplain(why, "it has %zu characters, and the limit is %d", length, VETCH_MAX_EXPRESSION);
  if (!(*expression = calloc(1, sizeof **expression + length + 1))) return VetchComplain(why, "memory ran out");
  memcpy((*expression)->text, text, length + 1);
  (*expression)->noise_seed = (uint64_t)noise_seed;
  char respelt[VETCH_MAX_EXPRESSION + 1];
  if (Respell(*expression, allowed, respelt, why) && Compile(*expression, respelt, why)) return true;
  VetchExpressionDestroy(expression);
  return false;
}

bool VetchExpressionParseConstant(const char text[], PetscReal *value, VetchComplaint *why) {
  if (VetchTextToNumber(text, value) && isfinite(*value)) return true;
  VetchExpression expression;
  if (!VetchExpressionParse(text, 0, 0, &expression, why)) return false;
  *value = expression->constant;
  VetchExpressionDestroy(&expression);
  return true;
}

// The position is rounded to 32 bits of its largest component, so that the last digits of a cell's centre, which
// depend on the size of its block, do not matter. The odd factor keeps round numbers away from where the exponent
// changes.
static double Noise(uint64_t seed, const PetscReal x[3]) {
  const double odd = 1.0123456789, largest = odd * fmax(fabs(x[0]), fmax(fabs(x[1]), fabs(x[2])));
  int          exponent;
  frexp(largest, &exponent);
  uint64_t bits = VetchSplitMix(VetchSplitMix(seed) + (uint64_t)exponent);
  for (int axis = 0; axis < 3; axis++) bits = VetchSplitMix(bits + (uint64_t)llround(ldexp(x[axis], 32 - exponent)));
  return ldexp((double)(bits >> 11), -52) - 1;
}

PetscReal VetchExpressionEvaluate(const VetchPoint *point, void *context) {
  const VetchExpression expression = context;
  if (!expression->uses) return expression->constant;
  const PetscReal *x = point->x;
  double          *variable = expression->variable;
  for (int axis = 0; axis < 3; axis++) variable[X + axis] = x[axis];
  if (expression->used[RADIUS]) variable[RADIUS] = sqrt(x[0] * x[0] + x[1] * x[1] + x[2] * x[2]);
  if (expression->used[NOISE]) variable[NOISE] = Noise(expression->noise_seed, x);
  variable[TIME] = point->t;
  variable[DENSITY] = point->density;
  variable[TEMPERATURE] = point->temperature;
  return mupEval(expression->parser);
}

unsigned VetchExpressionUses(VetchExpression expression) { return expression->uses; }

const char *VetchExpressionText(VetchExpression expression) { return expression->text; }

void VetchExpressionDestroy(VetchExpression *expression) {
  if (*expression && (*expression)->parser) mupRelease((*expression)->parser);
  free(*expression);
  *expression = NULL;
}
