// What follows from the declaration of a ledger's entries. All numbers are exact in binary, so == is the comparison.
#include "harness.h"
#include "state/ledger.h"

typedef struct {
  VetchLedger ledger;
  PetscReal   charge, gain;
  PetscInt64  sparks;
} Module;

static PetscReal Ranks(void) {
  PetscMPIInt size;
  MPI_Comm_size(PETSC_COMM_WORLD, &size);
  return size;
}

static void Open(Module *m) {
  *m = (Module){.sparks = 0};
  assert_ok(VetchLedgerInit(&m->ledger));
  assert_ok(VetchLedgerAddSums(&m->ledger, "charge", 1, &m->charge));
  assert_ok(VetchLedgerAddTerm(&m->ledger, "charge.friction", &m->gain));
  assert_ok(VetchLedgerAddCounter(&m->ledger, (VetchCounter){"sparks", .count = &m->sparks, .per_step = "new_sparks"}));
}

static void Measure(Module *m, PetscReal charge_per_rank, VetchLedgerEntry meaning) {
  VetchLedgerBeginSums(&m->ledger);
  m->charge += charge_per_rank;
  assert_ok(VetchLedgerEndSums(&m->ledger, PETSC_COMM_WORLD, meaning));
}

static PetscReal Entry(const Module *m, const char name[]) {
  VetchRecord record = {0};
  assert_ok(VetchLedgerRecordAccounts(&m->ledger, &record));
  assert_ok(VetchLedgerRecordStep(&m->ledger, &record));
  const VetchEntry *entry = VetchRecordFind(&record, name);
  const PetscReal   value = entry ? entry->real : NAN;
  assert_ok(VetchRecordClear(&record));
  return value;
}

static void TestImbalanceIsWhatTheTermsFailToExplain(void **state) {
  (void)state;
  Module m;
  Open(&m);
  Measure(&m, 4, VETCH_LEDGER_OPEN);
  m.gain = 2;
  Measure(&m, 6, VETCH_LEDGER_POST);
  assert_true(Entry(&m, "charge.friction") == 2 * Ranks() && VetchLedgerImbalance(&m.ledger, "charge") == 0);
  Measure(&m, 8, VETCH_LEDGER_POST);
  assert_true(Entry(&m, "charge.friction") == 2 * Ranks() && VetchLedgerImbalance(&m.ledger, "charge") == 0.25);
  assert_ok(VetchLedgerClear(&m.ledger));
}

static void TestChangesFromOutsideCountAsInitialAndHideNoLoss(void **state) {
  (void)state;
  Module m;
  Open(&m);
  Measure(&m, 4, VETCH_LEDGER_OPEN);
  Measure(&m, 3, VETCH_LEDGER_POST);
  m.gain = 100;
  Measure(&m, 50, VETCH_LEDGER_LOOK);
  Measure(&m, 7, VETCH_LEDGER_REBASE);
  assert_true(Entry(&m, "charge.initial") == 8 * Ranks() && Entry(&m, "charge.friction") == 0);
  assert_true(VetchLedgerImbalance(&m.ledger, "charge") == 0.125);
  assert_ok(VetchLedgerClear(&m.ledger));
}

static void TestARecordGivesEverythingBack(void **state) {
  (void)state;
  Module      saved, loaded;
  VetchRecord record = {0};
  Open(&saved), Open(&loaded);
  Measure(&saved, 4, VETCH_LEDGER_OPEN);
  saved.gain = 1, saved.sparks = 9;
  Measure(&saved, 5, VETCH_LEDGER_POST);
  assert_ok(VetchLedgerRecordAccounts(&saved.ledger, &record));
  assert_ok(VetchLedgerRecordCounters(&saved.ledger, true, &record));
  assert_true(!*VetchLedgerLoad(&loaded.ledger, &record).text);
  Measure(&loaded, 5, VETCH_LEDGER_REBASE);
  VetchLedgerBeginStep(&loaded.ledger);
  loaded.sparks += 2;
  assert_true(Entry(&loaded, "charge.initial") == 4 * Ranks() && Entry(&loaded, "charge.friction") == Ranks());
  assert_true(loaded.sparks == 11 && Entry(&loaded, "new_sparks") == 2);
  assert_ok(VetchRecordSetReal(&record, NAN, "charge.friction"));
  const VetchName invalid = VetchLedgerLoad(&loaded.ledger, &record);
  assert_string_equal(invalid.text, "charge.friction");
  assert_ok(VetchRecordClear(&record));
  assert_ok(VetchLedgerClear(&saved.ledger));
  assert_ok(VetchLedgerClear(&loaded.ledger));
}

VETCH_TEST_MAIN(cmocka_unit_test(TestImbalanceIsWhatTheTermsFailToExplain),
                cmocka_unit_test(TestChangesFromOutsideCountAsInitialAndHideNoLoss),
                cmocka_unit_test(TestARecordGivesEverythingBack))
