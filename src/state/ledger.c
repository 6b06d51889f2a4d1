#include "state/ledger.h"

#include <math.h>

enum { NO_ACCOUNT = -1 };

typedef struct VetchAccount {
  VetchName name;
  PetscReal initial, present;
  PetscReal explained;  // the amount after the last change that the terms or the initial amount include
} Account;

typedef struct VetchTerm {
  VetchName  name;
  int        account;
  PetscReal *gain, total;
} Term;

typedef struct VetchSum {
  int        account;
  PetscReal *value;
} Sum;

typedef struct VetchCounterEntry {
  VetchCounter counter;
  PetscInt64   before_step;
} CounterEntry;

#define FOR_EACH(Type, each, ledger, list) \
  for (Type *each = (ledger)->list; each < (ledger)->list + (ledger)->num_##list; each++)
#define APPEND(ledger, list, ...)                                                                  \
  do {                                                                                             \
    PetscCall(PetscRealloc(((ledger)->num_##list + 1) * sizeof *(ledger)->list, &(ledger)->list)); \
    (ledger)->list[(ledger)->num_##list++] = __VA_ARGS__;                                          \
  } while (0)

// ---- Declarations ----

static int FindAccount(const VetchLedger *ledger, const char name[]) {
  for (int i = 0; i < ledger->num_accounts; i++)
    if (!strcmp(ledger->accounts[i].name.text, name)) return i;
  return NO_ACCOUNT;
}

static PetscErrorCode OpenAccount(VetchLedger *ledger, const char name[], int *account) {
  PetscFunctionBeginUser;
  if (FindAccount(ledger, name) == NO_ACCOUNT) APPEND(ledger, accounts, (Account){.name = VetchNameOf("%s", name)});
  *account = FindAccount(ledger, name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchLedgerAddTerm(VetchLedger *ledger, const char name[], PetscReal *gain) {
  const char *dot = strchr(name, '.');
  int         account = NO_ACCOUNT;

  PetscFunctionBeginUser;
  if (dot) PetscCall(OpenAccount(ledger, VetchNameOf("%.*s", (int)(dot - name), name).text, &account));
  APPEND(ledger, terms, (Term){.name = VetchNameOf("%s", name), .account = account, .gain = gain});
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchLedgerAddSums(VetchLedger *ledger, const char account[], int count, PetscReal sums[]) {
  int index = NO_ACCOUNT;

  PetscFunctionBeginUser;
  if (account) PetscCall(OpenAccount(ledger, account, &index));
  for (int i = 0; i < count; i++) APPEND(ledger, sums, (Sum){.account = index, .value = &sums[i]});
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchLedgerAddCounter(VetchLedger *ledger, VetchCounter counter) {
  PetscFunctionBeginUser;
  APPEND(ledger, counters, (CounterEntry){.counter = counter});
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchLedgerInit(VetchLedger *ledger) {
#define NAME_OF(identifier, name) name,
  static const char *const names[VETCH_TALLY_TERMS] = {VETCH_SHARED_TERMS(NAME_OF)};

  PetscFunctionBeginUser;
  *ledger = (VetchLedger){0};
  for (int term = 0; term < VETCH_TALLY_TERMS; term++)
    PetscCall(VetchLedgerAddTerm(ledger, names[term], &ledger->tally.term[term]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchLedgerClear(VetchLedger *ledger) {
  PetscFunctionBeginUser;
  PetscCall(PetscFree(ledger->accounts));
  PetscCall(PetscFree(ledger->terms));
  PetscCall(PetscFree(ledger->sums));
  PetscCall(PetscFree(ledger->counters));
  *ledger = (VetchLedger){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- Keeping it ----

PetscReal VetchSumCells(PetscInt cells, const PetscReal values[]) {
  PetscReal sum = 0;
#pragma omp simd reduction(+ : sum)
  for (PetscInt i = 0; i < cells; i++) sum += values[i];
  return sum;
}

void VetchLedgerBeginSums(VetchLedger *ledger) {
  FOR_EACH (Sum, sum, ledger, sums) *sum->value = 0;
}

void VetchLedgerDiscard(VetchLedger *ledger) {
  FOR_EACH (Term, term, ledger, terms) *term->gain = 0;
}

// One reduction serves the sums and the gains.
static PetscErrorCode AddUpRanks(VetchLedger *ledger, MPI_Comm comm) {
  PetscReal *buffer;
  int        count = 0;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(ledger->num_sums + ledger->num_terms, &buffer));
  FOR_EACH (Sum, sum, ledger, sums) buffer[count++] = *sum->value;
  FOR_EACH (Term, term, ledger, terms) buffer[count++] = *term->gain;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, buffer, count, MPIU_REAL, MPI_SUM, comm));
  count = 0;
  FOR_EACH (Sum, sum, ledger, sums) *sum->value = buffer[count++];
  FOR_EACH (Term, term, ledger, terms) term->total += buffer[count++];
  PetscCall(PetscFree(buffer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchLedgerEndSums(VetchLedger *ledger, MPI_Comm comm, VetchLedgerEntry meaning) {
  PetscFunctionBeginUser;
  if (meaning != VETCH_LEDGER_POST) VetchLedgerDiscard(ledger);
  PetscCall(AddUpRanks(ledger, comm));
  VetchLedgerDiscard(ledger);
  FOR_EACH (Account, account, ledger, accounts) account->present = 0;
  FOR_EACH (Sum, sum, ledger, sums) {
    if (sum->account != NO_ACCOUNT) ledger->accounts[sum->account].present += *sum->value;
  }
  FOR_EACH (Account, account, ledger, accounts) {
    if (meaning == VETCH_LEDGER_OPEN) account->initial = account->present;
    if (meaning == VETCH_LEDGER_REBASE) account->initial += account->present - account->explained;
    if (meaning != VETCH_LEDGER_LOOK) account->explained = account->present;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

void VetchLedgerReset(VetchLedger *ledger) {
  VetchLedgerBeginSums(ledger);
  VetchLedgerDiscard(ledger);
  FOR_EACH (Account, account, ledger, accounts) *account = (Account){.name = account->name};
  FOR_EACH (Term, term, ledger, terms) term->total = 0;
  FOR_EACH (CounterEntry, entry, ledger, counters) {
    if (entry->counter.count) *entry->counter.count = 0;
    else *entry->counter.real = 0;
  }
}

// ---- Reports ----

// Where gains and losses cancel, the rounding follows the gross flow. A term ACCOUNT_throughput gives that.
PetscReal VetchLedgerImbalance(const VetchLedger *ledger, const char name[]) {
  const int       index = FindAccount(ledger, name);
  const Account  *account = &ledger->accounts[index];
  const VetchName gross = VetchNameOf("%s_throughput", name);
  PetscReal       expected = account->initial, scale = fmax(fabs(account->initial), fabs(account->present));
  FOR_EACH (const Term, term, ledger, terms) {
    if (term->account == index) expected += term->total;
    if (term->account == index || !strcmp(term->name.text, gross.text)) scale = fmax(scale, fabs(term->total));
  }
  return scale > 0 ? fabs(account->present - expected) / scale : 0;
}

PetscErrorCode VetchLedgerRecordAccounts(const VetchLedger *ledger, VetchRecord *record) {
  PetscFunctionBeginUser;
  FOR_EACH (const Account, account, ledger, accounts) {
    PetscCall(VetchRecordSetReal(record, account->initial, "%s.initial", account->name.text));
    PetscCall(VetchRecordSetReal(record, account->present, "%s.final", account->name.text));
  }
  FOR_EACH (const Term, term, ledger, terms) PetscCall(VetchRecordSetReal(record, term->total, "%s", term->name.text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchLedgerRecordCounters(const VetchLedger *ledger, bool with_private, VetchRecord *record) {
  PetscFunctionBeginUser;
  FOR_EACH (const CounterEntry, entry, ledger, counters) {
    const VetchCounter *counter = &entry->counter;
    if (counter->is_private && !with_private) continue;
    if (counter->count) PetscCall(VetchRecordSetInteger(record, *counter->count, "%s", counter->name));
    else PetscCall(VetchRecordSetReal(record, *counter->real, "%s", counter->name));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

void VetchLedgerBeginStep(VetchLedger *ledger) {
  FOR_EACH (CounterEntry, entry, ledger, counters) {
    if (entry->counter.per_step) entry->before_step = *entry->counter.count;
  }
}

PetscErrorCode VetchLedgerRecordStep(const VetchLedger *ledger, VetchRecord *row) {
  PetscFunctionBeginUser;
  FOR_EACH (const CounterEntry, entry, ledger, counters) {
    const VetchCounter *counter = &entry->counter;
    if (counter->per_step)
      PetscCall(VetchRecordSetInteger(row, *counter->count - entry->before_step, "%s", counter->per_step));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Sets *real or *integer, whichever is given, unless the record has no such entry.
static void LoadNumber(const VetchRecord *saved, VetchName name, PetscReal *real, PetscInt64 *integer,
                       VetchName *invalid) {
  const VetchEntry *entry = VetchRecordFind(saved, name.text);
  if (!entry) return;
  if (entry->type != (real ? VETCH_ENTRY_REAL : VETCH_ENTRY_INTEGER) || !isfinite(entry->real)) *invalid = name;
  else if (real) *real = entry->real;
  else if (integer) *integer = entry->integer;
}

VetchName VetchLedgerLoad(VetchLedger *ledger, const VetchRecord *saved) {
  VetchName invalid = {""};
  VetchLedgerReset(ledger);
  FOR_EACH (Account, account, ledger, accounts) {
    LoadNumber(saved, VetchNameOf("%s.initial", account->name.text), &account->initial, NULL, &invalid);
    LoadNumber(saved, VetchNameOf("%s.final", account->name.text), &account->explained, NULL, &invalid);
  }
  FOR_EACH (Term, term, ledger, terms) LoadNumber(saved, term->name, &term->total, NULL, &invalid);
  FOR_EACH (CounterEntry, entry, ledger, counters) {
    const VetchCounter *counter = &entry->counter;
    LoadNumber(saved, VetchNameOf("%s", counter->name), counter->real, counter->count, &invalid);
  }
  return invalid;
}
