// The queues of rays, and their passage between ranks.
#include "stars/direct_impl.h"

static PetscErrorCode Reserve(RayList *list, size_t more) {
  PetscFunctionBeginUser;
  if (list->count + more > list->capacity) {
    list->capacity = 2 * (list->count + more);
    PetscCall(PetscRealloc(list->capacity * sizeof(Ray), &list->rays));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindSendList(VetchDirect direct, PetscMPIInt rank, RayList **send_list) {
  int i = 0;

  PetscFunctionBeginUser;
  while (i < direct->num_send_lists && direct->send_lists[i].rank != rank) i++;
  if (i == direct->num_send_lists) {
    PetscCall(PetscRealloc(++direct->num_send_lists * sizeof(RayList), &direct->send_lists));
    direct->send_lists[i] = (RayList){.rank = rank};
  }
  *send_list = &direct->send_lists[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchDirectQueue(VetchDirect direct, const Ray *ray, PetscMPIInt rank) {
  RayList *list = &direct->pending;

  PetscFunctionBeginUser;
  if (rank != direct->grid->rank) PetscCall(FindSendList(direct, rank, &list));
  PetscCall(Reserve(list, 1));
  list->rays[list->count++] = *ray;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Receive(VetchDirect direct, PetscMPIInt tag, PetscMPIInt num_senders, PetscMPIInt senders[],
                              PetscMPIInt counts[]) {
  RayList *pending = &direct->pending;

  PetscFunctionBeginUser;
  PetscCall(PetscSortMPIIntWithArray(num_senders, senders, counts));
  for (int i = 0; i < num_senders; i++) {
    PetscCall(Reserve(pending, counts[i]));
    PetscCallMPI(MPI_Recv(pending->rays + pending->count, counts[i] * (int)sizeof(Ray), MPI_BYTE, senders[i], tag,
                          direct->grid->comm, MPI_STATUS_IGNORE));
    pending->count += counts[i];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchDirectExchange(VetchDirect direct) {
  const MPI_Comm comm = direct->grid->comm;
  PetscMPIInt    tag, num_sent = 0, num_senders, *targets, *sizes, *senders, *counts;
  MPI_Request   *requests;

  PetscFunctionBeginUser;
  PetscCall(PetscCommGetNewTag(comm, &tag));
  PetscCall(PetscMalloc3(direct->num_send_lists, &targets, direct->num_send_lists, &sizes, direct->num_send_lists,
                         &requests));
  for (int i = 0; i < direct->num_send_lists; i++) {
    RayList *send_list = &direct->send_lists[i];
    if (send_list->count == 0) continue;
    targets[num_sent] = send_list->rank;
    sizes[num_sent] = (PetscMPIInt)send_list->count;
    PetscCallMPI(MPI_Isend(send_list->rays, sizes[num_sent] * (int)sizeof(Ray), MPI_BYTE, send_list->rank, tag, comm,
                           &requests[num_sent]));
    num_sent++;
    send_list->count = 0;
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
  for (int i = 0; i < direct->num_send_lists; i++) PetscCall(PetscFree(direct->send_lists[i].rays));
  PetscCall(PetscFree(direct->send_lists));
  PetscCall(PetscFree(direct->pending.rays));
  direct->pending = (RayList){0};
  direct->num_send_lists = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
