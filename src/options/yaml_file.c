// Options in YAML or JSON, in PETSc's sense: nested keys are joined by _, a list gets commas, << merges a mapping, a
// key that starts with $$ is skipped, and any other $ ends a key.
#include <strings.h>
#include <yaml.h>

#include "base/text.h"
#include "options/expression.h"
#include "options/syntax.h"

enum { MAX_DEPTH = 32, MAX_VISITS = 20000 };  // aliases can form loops, or double the work at each level

typedef struct {
  yaml_document_t *document;
  VetchOptionSink  sink;
  char             name[VETCH_MAX_OPTION_NAME + 1];  // of the node in hand
  int              visits;
  size_t           line;  // of the last node visited, from 0
} Walk;

static const char *ScalarOf(const yaml_node_t *node) {
  return node->type == YAML_SCALAR_NODE ? (const char *)node->data.scalar.value : NULL;
}

static bool VisitNode(Walk *walk, const yaml_node_t *node, int depth, VetchComplaint *why);

static bool VisitScalar(Walk *walk, const yaml_node_t *node, VetchComplaint *why) {
  const char *value = ScalarOf(node);
  const bool  plain = node->data.scalar.style == YAML_PLAIN_SCALAR_STYLE;
  const bool  null = !*value || (plain && (!strcmp(value, "~") || !strcasecmp(value, "null")));
  if (!*walk->name) return null || VetchComplain(why, "\"%.200s\" is not of the form name: value", value);
  return walk->sink.take(walk->sink.ctx, walk->name, null ? NULL : value, why);
}

// A list of mappings is so many settings in turn.
static bool VisitSequence(Walk *walk, const yaml_node_t *node, int depth, VetchComplaint *why) {
  const yaml_node_item_t *start = node->data.sequence.items.start, *end = node->data.sequence.items.top;
  const bool settings = start < end && yaml_document_get_node(walk->document, *start)->type == YAML_MAPPING_NODE;
  char       list[VETCH_MAX_EXPRESSION + 1] = "";
  size_t     length = 0;
  if (!settings && !*walk->name) return VetchComplain(why, "a list has no name");
  for (const yaml_node_item_t *item = start; item < end; item++) {
    const yaml_node_t *entry = yaml_document_get_node(walk->document, *item);
    if (entry->type != (settings ? YAML_MAPPING_NODE : YAML_SCALAR_NODE))
      return VetchComplain(why, "the list of %s must hold only values, or only mappings", walk->name);
    if (settings && !VisitNode(walk, entry, depth + 1, why)) return false;
    if (settings) continue;
    length += (size_t)snprintf(list + length, sizeof list - length, "%s%s", item > start ? "," : "", ScalarOf(entry));
    if (length >= sizeof list) return VetchComplain(why, "the list of %s is too long", walk->name);
  }
  return settings || walk->sink.take(walk->sink.ctx, walk->name, length ? list : NULL, why);
}

static bool ExtendName(Walk *walk, const char key[], VetchComplaint *why) {
  size_t      length = strlen(walk->name);
  const char *start = key + strspn(key, "-");
  if (!*start || *start == '$') return VetchComplain(why, "\"%.200s\" is not the name of an option", key);
  if (length + 1 + strlen(start) > VETCH_MAX_OPTION_NAME)
    return VetchComplain(why, "a name is longer than %d characters", VETCH_MAX_OPTION_NAME);
  walk->name[length] = length ? '_' : '-';
  for (length++; *start && *start != '$'; start++)
    if (!(walk->name[length++] = VetchOptionNameCharacter(*start)))
      return VetchComplain(why, "\"%.200s\" is not the name of an option", key);
  walk->name[length] = '\0';
  return (walk->name[1] >= 'a' && walk->name[1] <= 'z') ||
         VetchComplain(why, "\"%.200s\" is not the name of an option", key);
}

static bool VisitMapping(Walk *walk, const yaml_node_t *node, int depth, VetchComplaint *why) {
  const size_t length = strlen(walk->name);
  for (const yaml_node_pair_t *pair = node->data.mapping.pairs.start; pair < node->data.mapping.pairs.top; pair++) {
    const yaml_node_t *key_node = yaml_document_get_node(walk->document, pair->key);
    const char        *key = ScalarOf(key_node);
    walk->line = key_node->start_mark.line;
    if (!key) return VetchComplain(why, "a key is not a name");
    if (!strncmp(key, "$$", 2)) continue;
    if (strcmp(key, "<<") != 0 && !ExtendName(walk, key, why)) return false;
    if (!VisitNode(walk, yaml_document_get_node(walk->document, pair->value), depth + 1, why)) return false;
    walk->name[length] = '\0';
  }
  return true;
}

static bool VisitNode(Walk *walk, const yaml_node_t *node, int depth, VetchComplaint *why) {
  if (depth > MAX_DEPTH || ++walk->visits > MAX_VISITS)
    return VetchComplain(why, "the file nests deeper than %d or has more than %d entries", MAX_DEPTH, MAX_VISITS);
  if (node->type == YAML_MAPPING_NODE) return VisitMapping(walk, node, depth, why);
  return node->type == YAML_SEQUENCE_NODE ? VisitSequence(walk, node, depth, why) : VisitScalar(walk, node, why);
}

static bool WalkDocuments(yaml_parser_t *parser, const char advice[], VetchOptionSink sink, VetchComplaint *why) {
  for (bool more = true; more;) {
    yaml_document_t document;
    if (!yaml_parser_load(parser, &document))
      return VetchComplain(why, "line %zu: this is not valid YAML: %s; %s", parser->problem_mark.line + 1,
                           parser->problem ? parser->problem : "memory ran out", advice);
    const yaml_node_t *root = yaml_document_get_root_node(&document);
    Walk               walk = {.document = &document, .sink = sink, .line = root ? root->start_mark.line : 0};
    const bool         ok = !root || VisitNode(&walk, root, 0, why);
    more = root != NULL;
    yaml_document_delete(&document);
    if (!ok) return VetchComplain(why, "line %zu: %s", walk.line + 1, why->text);
  }
  return true;
}

// ---- Forms that people write and YAML forbids ----

enum { TAB_WIDTH = 8 };

// Makes a comment of a first line of prose. It has no colon, so it cannot be a setting.
static void DropTitle(char text[]) {
  text += strspn(text, " \t\n");
  const size_t length = strcspn(text, "\n");
  if (length && !strchr("#%-{[", *text) && !memchr(text, ':', length) && strchr(text, ':')) *text = '#';
}

// The value of a line such as `density: x < 0 ? 1 : 2`, or NULL.
static const char *FindUnquotedConditional(const char line[], size_t *length) {
  const char *value = line;
  while (VetchOptionNameCharacter(*value)) value++;
  if (value == line || *value++ != ':') return NULL;
  value += strspn(value, " ");
  *length = strcspn(value, "\n#\"'\\");
  const char *question = memchr(value, '?', *length);
  const bool  whole = !value[*length] || value[*length] == '\n' || value[*length] == '#';
  return whole && question && !strchr("{[", *value) && memchr(question, ':', *length - (size_t)(question - value))
             ? value
             : NULL;
}

// Copies the text with tabs as blanks, and with quotes around bare formulas of the form a ? b : c. In the indentation
// a tab reaches the next tab stop. `out` has room for TAB_WIDTH bytes per byte.
static void Normalize(const char *in, char *out) {
  while (*in) {
    for (int column = 0; *in == ' ' || *in == '\t'; in++) {
      const int blanks = *in == '\t' ? TAB_WIDTH - column % TAB_WIDTH : 1;
      memset(out, ' ', (size_t)blanks);
      out += blanks;
      column += blanks;
    }
    size_t      length;
    const char *conditional = FindUnquotedConditional(in, &length);
    if (conditional) {
      out += sprintf(out, "%.*s \"%.*s\" ", (int)(conditional - in), in, (int)length, conditional);
      in = conditional + length;
    }
    while (*in && *in != '\n') *out++ = *in++;
    if (*in) *out++ = *in++;
  }
  *out = '\0';
}

// Only outside straight quotes, so that a file's name can keep any character.
static void MakePlainOutsideQuotes(char text[]) {
  char *out = text, quote = '\0';
  for (int length; *text; text += length) {
    const char plain = VetchTextPlainCharacter(text, &length);
    if (*text == '\n' || *text == quote) quote = '\0';
    else if (!quote && (*text == '"' || *text == '\'')) quote = *text;
    if (quote) length = 1;
    *out++ = quote ? *text : plain;
  }
  *out = '\0';
}

bool VetchOptionParseYaml(char text[], VetchOptionSink sink, VetchComplaint *why) {
  MakePlainOutsideQuotes(text);
  DropTitle(text);
  yaml_parser_t parser;
  char         *normalized = malloc(TAB_WIDTH * strlen(text) + 1);
  if (!normalized || !yaml_parser_initialize(&parser)) {
    free(normalized);
    return VetchComplain(why, "line 1: memory ran out");
  }
  Normalize(text, normalized);
  yaml_parser_set_input_string(&parser, (const unsigned char *)normalized, strlen(normalized));
  const char *advice = strstr(text, "\n\t") ? "indent with blanks rather than tabs"
                                            : "check the indentation, and put quotes around formulas";
  const bool  ok = WalkDocuments(&parser, advice, sink, why);
  yaml_parser_delete(&parser);
  free(normalized);
  return ok;
}
