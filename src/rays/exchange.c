// Collects the packets for each neighbouring rank into one message per round.
#include "rays/exchange.h"

typedef struct {
  PetscReal *data;
  size_t     length, capacity;
} Message;

typedef struct {
  PetscInt to_send, to_receive;  // packets still to go and to come
  PetscInt packed;               // packets in the message
  Message  outgoing;
} Link;

struct _n_VetchRayExchange {
  MPI_Comm      comm;
  PetscMPIInt   tag;
  PetscInt      num_links, *ranks;  // sorted
  Link         *links;
  MPI_Request  *requests;
  Message       incoming;
  PetscLogEvent event;
};

PetscErrorCode VetchRayExchangeCreate(const VetchGrid *grid, VetchRayExchange *result) {
  VetchRayExchange exchange;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(&exchange));
  PetscCall(PetscLogEventRegister("VetchTraceRound", PETSC_OBJECT_CLASSID, &exchange->event));
  PetscCall(PetscCommDuplicate(grid->comm, &exchange->comm, &exchange->tag));
  const size_t most_neighbors = 6 * 4;  // of a block: four finer ones on each face
  PetscCall(PetscMalloc1(most_neighbors * grid->num_blocks, &exchange->ranks));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    for (int f = 0; f < 2 * grid->spec.dim; f++) {
      const VetchFace *face = &grid->blocks[b].face[f];
      for (int i = 0; i < face->count; i++) {
        if (face->neighbor[i].rank != grid->rank) exchange->ranks[exchange->num_links++] = face->neighbor[i].rank;
      }
    }
  }
  PetscCall(PetscSortRemoveDupsInt(&exchange->num_links, exchange->ranks));
  PetscCall(PetscCalloc2(exchange->num_links, &exchange->links, exchange->num_links, &exchange->requests));
  *result = exchange;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindLink(VetchRayExchange exchange, PetscMPIInt rank, Link **link) {
  PetscInt at;

  PetscFunctionBeginUser;
  PetscCall(PetscFindInt(rank, exchange->num_links, exchange->ranks, &at));
  PetscCheck(at >= 0, PETSC_COMM_SELF, PETSC_ERR_PLIB, "Rank %d owns no neighbouring block", rank);
  *link = &exchange->links[at];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Resize(Message *message, size_t length) {
  PetscFunctionBeginUser;
  if (length > message->capacity) {
    message->capacity = 2 * length;
    PetscCall(PetscRealloc(message->capacity * sizeof *message->data, &message->data));
  }
  message->length = length;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchRayExchangeAnnounce(VetchRayExchange exchange, PetscMPIInt rank, bool outgoing) {
  Link *link = NULL;

  PetscFunctionBeginUser;
  PetscCall(FindLink(exchange, rank, &link));
  if (outgoing) link->to_send++;
  else link->to_receive++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchRayExchangeReserve(VetchRayExchange exchange, PetscMPIInt rank, size_t length, PetscReal **packet) {
  Link *link = NULL;

  PetscFunctionBeginUser;
  PetscCall(FindLink(exchange, rank, &link));
  PetscCall(Resize(&link->outgoing, link->outgoing.length + length));
  link->packed++;
  *packet = link->outgoing.data + link->outgoing.length - length;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Receive(VetchRayExchange exchange, PetscInt l, VetchUnpackFn *unpack, void *ctx) {
  const PetscMPIInt rank = (PetscMPIInt)exchange->ranks[l];
  MPI_Status        status;
  PetscMPIInt       count;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Probe(rank, exchange->tag, exchange->comm, &status));
  PetscCallMPI(MPI_Get_count(&status, MPIU_REAL, &count));
  PetscCall(Resize(&exchange->incoming, count));
  PetscCallMPI(
      MPI_Recv(exchange->incoming.data, count, MPIU_REAL, rank, exchange->tag, exchange->comm, MPI_STATUS_IGNORE));
  for (size_t at = 0, length = 0; at < exchange->incoming.length; at += length) {
    PetscCall(unpack(ctx, exchange->incoming.data + at, &length));
    exchange->links[l].to_receive--;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// A link with packets still to go sends a message every round, even an empty one, so its other end can wait for it.
PetscErrorCode VetchRayExchangeRun(VetchRayExchange exchange, VetchUnpackFn *unpack, void *ctx) {
  PetscMPIInt sends = 0, count;

  PetscFunctionBeginUser;
  PetscCall(PetscLogEventBegin(exchange->event, 0, 0, 0, 0));
  for (PetscInt l = 0; l < exchange->num_links; l++) {
    Link *link = &exchange->links[l];
    if (!link->to_send) continue;
    PetscCheck(link->outgoing.length <= INT_MAX, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
               "MPI cannot count %zu items", link->outgoing.length);
    count = (PetscMPIInt)link->outgoing.length;
    PetscCallMPI(MPI_Isend(link->outgoing.data, count, MPIU_REAL, (PetscMPIInt)exchange->ranks[l], exchange->tag,
                           exchange->comm, &exchange->requests[sends++]));
    link->to_send -= link->packed;
    link->packed = 0;
    link->outgoing.length = 0;
  }
  for (PetscInt l = 0; l < exchange->num_links; l++) {
    if (exchange->links[l].to_receive) PetscCall(Receive(exchange, l, unpack, ctx));
  }
  if (sends) PetscCallMPI(MPI_Waitall(sends, exchange->requests, MPI_STATUSES_IGNORE));
  PetscCall(PetscLogEventEnd(exchange->event, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool VetchRayExchangeIsWaiting(VetchRayExchange exchange) {
  for (PetscInt l = 0; l < exchange->num_links; l++) {
    if (exchange->links[l].to_receive) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

PetscErrorCode VetchRayExchangeDestroy(VetchRayExchange *exchange) {
  PetscFunctionBeginUser;
  if (!*exchange) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt l = 0; l < (*exchange)->num_links; l++) PetscCall(PetscFree((*exchange)->links[l].outgoing.data));
  PetscCall(PetscFree((*exchange)->incoming.data));
  PetscCall(PetscFree2((*exchange)->links, (*exchange)->requests));
  PetscCall(PetscFree((*exchange)->ranks));
  PetscCall(PetscCommDestroy(&(*exchange)->comm));
  PetscCall(PetscFree(*exchange));
  PetscFunctionReturn(PETSC_SUCCESS);
}
