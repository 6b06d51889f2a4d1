// Finds an ECSV header, and reads its columns' units with libyaml.
#include "input/tables/ecsv.h"

#include <strings.h>
#include <yaml.h>

enum { MAX_TITLES = 20 };  // lines that may have been put above the header

static const char blanks[] = " \t", list_key[] = "datatype:";

static const char *NextLine(const char line[]) {
  line += strcspn(line, "\n");
  return line + (*line == '\n');
}

// What follows a line's #, or NULL if it is no comment. A spreadsheet quotes a comment that holds a separator.
static const char *CommentOf(const char line[]) {
  line += strspn(line, " \t\"");
  return *line == '#' ? line + 1 : NULL;
}

static bool Says(const char line[], const char word[]) {
  const char *comment = CommentOf(line);
  return comment && !strncasecmp(comment + strspn(comment, blanks), word, strlen(word));
}

size_t VetchEcsvHeaderLength(const char text[]) {
  const char *line = text;
  for (int count = 0; !Says(line, "%ECSV") && !(Says(line, list_key) && Says(NextLine(line), "- {name:")); count++) {
    if (!*line || count == MAX_TITLES) return 0;
    line = NextLine(line);
  }
  while (CommentOf(line) || line[strspn(line, VETCH_SEPARATORS)] == '\n') line = NextLine(line);
  return (size_t)(line - text);
}

// Copies the list of columns without its comment marks, and leaves every other line empty. The rest of the header
// may hold any object of Python's, and is not needed.
static void ExtractColumns(VetchToken header, char yaml[]) {
  enum { BEFORE, INSIDE, AFTER } place = BEFORE;
  size_t indent = 0;  // of the list's key
  for (const char *line = header.start; line < header.start + header.length; line = NextLine(line)) {
    const char  *text = CommentOf(line) ? CommentOf(line) : "";
    const size_t depth = strspn(text, " ");
    size_t       length = strcspn(text, "\n");
    if (place == INSIDE && depth < length && depth <= indent && !strchr("-#", text[depth])) place = AFTER;
    if (place == BEFORE && Says(line, list_key)) {
      place = INSIDE;
      indent = depth;
    }
    size_t unpadded = length;  // without a spreadsheet's empty cells, which follow a finished entry or the key
    while (unpadded && strchr(VETCH_SEPARATORS "\"", text[unpadded - 1])) unpadded--;
    if (unpadded && strchr(":}", text[unpadded - 1])) length = unpadded;
    if (place == INSIDE) yaml = (char *)memcpy(yaml, text, length) + length;
    *yaml++ = '\n';
  }
  *yaml = '\0';
}

// The value under a key, or NULL if the node is no mapping or lacks that key.
static yaml_node_t *ValueOf(yaml_document_t *document, const yaml_node_t *mapping, const char key[]) {
  if (!mapping || mapping->type != YAML_MAPPING_NODE) return NULL;
  for (const yaml_node_pair_t *pair = mapping->data.mapping.pairs.start; pair < mapping->data.mapping.pairs.top;
       pair++) {
    const yaml_node_t *name = yaml_document_get_node(document, pair->key);
    if (name->type == YAML_SCALAR_NODE && !strcmp((const char *)name->data.scalar.value, key))
      return yaml_document_get_node(document, pair->value);
  }
  return NULL;
}

static VetchToken TextOf(const yaml_node_t *node) {
  if (!node || node->type != YAML_SCALAR_NODE) return (VetchToken){"", 0};
  return (VetchToken){(const char *)node->data.scalar.value, (int)node->data.scalar.length};
}

static bool VisitColumns(yaml_document_t *document, VetchEcsvUnitFn *visit, void *ctx, VetchComplaint *why) {
  const yaml_node_t *list = ValueOf(document, yaml_document_get_root_node(document), "datatype");
  if (!list || list->type != YAML_SEQUENCE_NODE)
    return VetchComplain(why, "line 1: the ECSV header has no list of columns under \"datatype\"");
  for (const yaml_node_item_t *item = list->data.sequence.items.start; item < list->data.sequence.items.top; item++) {
    const yaml_node_t *column = yaml_document_get_node(document, *item);
    const VetchToken   name = TextOf(ValueOf(document, column, "name"));
    const VetchToken   unit = TextOf(ValueOf(document, column, "unit"));
    const bool         ok = name.length ? !unit.length || !strcmp(unit.start, "null") || visit(ctx, name, unit, why)
                                        : VetchComplain(why, "a column in the ECSV header has no name");
    if (!ok) return VetchComplain(why, "line %zu: %s", column->start_mark.line + 1, why->text);
  }
  return true;
}

bool VetchEcsvListUnits(VetchToken header, VetchEcsvUnitFn *visit, void *ctx, VetchComplaint *why) {
  yaml_parser_t   parser;
  yaml_document_t document;
  char           *yaml = malloc((size_t)header.length + 2);
  if (!yaml || !yaml_parser_initialize(&parser)) {
    free(yaml);
    return VetchComplain(why, "line 1: memory ran out");
  }
  ExtractColumns(header, yaml);
  yaml_parser_set_input_string(&parser, (const unsigned char *)yaml, strlen(yaml));
  bool ok = yaml_parser_load(&parser, &document);
  if (ok) {
    ok = VisitColumns(&document, visit, ctx, why);
    yaml_document_delete(&document);
  } else {
    VetchComplaintSet(why, "line %zu: the ECSV header is not valid YAML: %s", parser.problem_mark.line + 1,
                      parser.problem ? parser.problem : "memory ran out");
  }
  yaml_parser_delete(&parser);
  free(yaml);
  return ok;
}
