// The bookkeeping of a run: sums over the box, what has changed them, and counts of the work done. Each entry is
// declared once, and from that follow its sum over the ranks and its place in summary.json, snapshots and restarts.
//
// An account is a conserved amount, such as the energy. Its sums say how much is in the box, and its terms how much has
// been gained, and by what means. The two are found independently, so their agreement is a test.
//
// Entries point to numbers that their modules own, which must outlive the ledger. Nothing is collective unless marked.
#ifndef VETCH_STATE_LEDGER_H
#define VETCH_STATE_LEDGER_H

#include <stdbool.h>

#include "base/record.h"
#include "physics/tally.h"
#include "state/name.h"

// A number that lasts for the whole run, through restarts.
typedef struct {
  const char *name;
  PetscInt64 *count;       // either this,
  PetscReal  *real;        // or this
  const char *per_step;    // the column of history.csv with a count's rise in each step; may be NULL
  bool        is_private;  // it is in snapshots but not in summary.json
} VetchCounter;

typedef struct {
  VetchTally tally;  // this rank's gains that are not yet posted, in the terms that all stages share

  struct VetchAccount      *accounts;
  struct VetchTerm         *terms;
  struct VetchSum          *sums;
  struct VetchCounterEntry *counters;
  int                       num_accounts, num_terms, num_sums, num_counters;
} VetchLedger;

// Begins with the terms of physics/tally.h. The ledger must not move afterwards.
PETSC_INTERN PetscErrorCode VetchLedgerInit(VetchLedger *ledger);
PETSC_INTERN PetscErrorCode VetchLedgerClear(VetchLedger *ledger);

// ---- Declarations. An account exists once a term or a sum names it. ----

// A term named ACCOUNT.MEANS, such as "energy.gravity". In a step, its module adds this rank's gains to *gain.
PETSC_INTERN PetscErrorCode VetchLedgerAddTerm(VetchLedger *ledger, const char name[], PetscReal *gain);
// Sums over the box, to which a module adds this rank's part when it is asked to measure. `account` may be NULL.
PETSC_INTERN PetscErrorCode VetchLedgerAddSums(VetchLedger *ledger, const char account[], int count, PetscReal sums[]);
PETSC_INTERN PetscErrorCode VetchLedgerAddCounter(VetchLedger *ledger, VetchCounter counter);

// ---- Keeping it ----

// What a new measurement of the box means for the accounts.
typedef enum {
  VETCH_LEDGER_LOOK,    // nothing: the state is not final
  VETCH_LEDGER_POST,    // a step has led to it, and the gains are added to the terms
  VETCH_LEDGER_REBASE,  // it was changed from outside, and that change counts as part of the initial amounts
  VETCH_LEDGER_OPEN     // it is the initial state
} VetchLedgerEntry;

// Zeroes the sums, so that the modules can measure.
PETSC_INTERN void VetchLedgerBeginSums(VetchLedger *ledger);
// Collective. Adds up the ranks' parts.
PETSC_INTERN PetscErrorCode VetchLedgerEndSums(VetchLedger *ledger, MPI_Comm comm, VetchLedgerEntry meaning);
// Forgets the gains that are not yet posted.
PETSC_INTERN void VetchLedgerDiscard(VetchLedger *ledger);
// Zeroes everything, for a new run.
PETSC_INTERN void VetchLedgerReset(VetchLedger *ledger);
// The sum of a block's values.
PETSC_INTERN PetscReal VetchSumCells(PetscInt cells, const PetscReal values[]);

// ---- Reports ----

// What an account's terms fail to explain of its change, over the greatest amount or term in it.
PETSC_INTERN PetscReal VetchLedgerImbalance(const VetchLedger *ledger, const char account[]);
// These add entries to a record: ACCOUNT.initial, ACCOUNT.final and the terms; and the counters.
PETSC_INTERN PetscErrorCode VetchLedgerRecordAccounts(const VetchLedger *ledger, VetchRecord *record);
PETSC_INTERN PetscErrorCode VetchLedgerRecordCounters(const VetchLedger *ledger, bool with_private,
                                                      VetchRecord *record);
// The second of these adds the counters' rises since the first to a row of history.csv.
PETSC_INTERN void           VetchLedgerBeginStep(VetchLedger *ledger);
PETSC_INTERN PetscErrorCode VetchLedgerRecordStep(const VetchLedger *ledger, VetchRecord *row);
// Takes all back from a snapshot's record. What it lacks starts from 0. Returns the name of an entry that is no valid
// number, or an empty name.
PETSC_INTERN VetchName VetchLedgerLoad(VetchLedger *ledger, const VetchRecord *saved);

#endif
