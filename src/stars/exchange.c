// The queues of rays, and their passage between ranks.
#include "stars/direct_impl.h"

static PetscErrorCode MakeRoom(RayList *list, size_t more) {
  PetscFunctionBeginUser;
  if (list->count + more > list->room) {
    list->room = 2 * (list->count + more);
    PetscCall(PetscRealloc(list->room * sizeof(Ray), &list->rays));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindOutbox(VetchDirect direct, PetscMPIInt rank, RayList **outbox) {
  int i = 0;

  PetscFunctionBeginUser;
  while (i < direct->num_outboxes && direct->outboxes[i].rank != rank) i++;
  if (i == direct->num_outboxes) {
    PetscCall(PetscRealloc(++direct->num_outboxes * sizeof(RayList), &direct->outboxes));
    direct->outboxes[i] = (RayList){.rank = rank};
  }
  *outbox = &direct->outboxes[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchDirectPost(VetchDirect direct, const Ray *ray, PetscMPIInt rank) {
  RayList *list = &direct->pending;

  PetscFunctionBeginUser;
  if (rank != direct->grid->rank) PetscCall(FindOutbox(direct, rank, &list));
  PetscCall(MakeRoom(list, 1));
  list->rays[list->count++] = *ray;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Receive(VetchDirect direct, PetscMPIInt tag, PetscMPIInt num_senders, PetscMPIInt senders[],
                              PetscMPIInt counts[]) {
  RayList *pending = &direct->pending;

  PetscFunctionBeginUser;
  PetscCall(PetscSortMPIIntWithArray(num_senders, senders, counts));
  for (int i = 0; i < num_senders; i++) {
    PetscCall(MakeRoom(pending, counts[i]));
    PetscCallMPI(MPI_Recv(pending->rays + pending->count, counts[i] * (int)sizeof(Ray), MPI_BYTE, senders[i], tag,
                          direct->grid->comm, MPI_STATUS_IGNORE));
    pending->count += counts[i];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchDirectDeliver(VetchDirect direct) {
  const MPI_Comm comm = direct->grid->comm;
  PetscMPIInt    tag, num_sent = 0, num_senders, *targets, *sizes, *senders, *counts;
  MPI_Request   *requests;

  PetscFunctionBeginUser;
  PetscCall(PetscCommGetNewTag(comm, &tag));
  PetscCall(
      PetscMalloc3(direct->num_outboxes, &targets, direct->num_outboxes, &sizes, direct->num_outboxes, &requests));
  for (int i = 0; i < direct->num_outboxes; i++) {
    RayList *outbox = &direct->outboxes[i];
    if (outbox->count == 0) continue;
    targets[num_sent] = outbox->rank;
    sizes[num_sent] = (PetscMPIInt)outbox->count;
    PetscCallMPI(MPI_Isend(outbox->rays, sizes[num_sent] * (int)sizeof(Ray), MPI_BYTE, outbox->rank, tag, comm,
                           &requests[num_sent]));
    num_sent++;
    outbox->count = 0;
  }
  PetscCall(PetscCommBuildTwoSided(comm, 1, MPI_INT, num_sent, targets, sizes, &num_senders, &senders, &counts));
  PetscCall(Receive(direct, tag, num_senders, senders, counts));
  PetscCallMPI(MPI_Waitall(num_sent, requests, MPI_STATUSES_IGNORE));
  PetscCall(PetscFree3(targets, sizes, requests));
  PetscCall(PetscFree(senders));
  PetscCall(PetscFree(counts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchDirectFreeQueues(VetchDirect direct) {
  PetscFunctionBeginUser;
  for (int i = 0; i < direct->num_outboxes; i++) PetscCall(PetscFree(direct->outboxes[i].rays));
  PetscCall(PetscFree(direct->outboxes));
  PetscCall(PetscFree(direct->pending.rays));
  direct->pending = (RayList){0};
  direct->num_outboxes = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
