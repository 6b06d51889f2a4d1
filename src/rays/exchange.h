// Messages between neighbouring ranks, exchanged in rounds. Each rank knows beforehand how many packets it will send to
// and receive from each neighbour, so a pair stops talking when it is done and no global step is needed.
#ifndef VETCH_RAYS_EXCHANGE_H
#define VETCH_RAYS_EXCHANGE_H

#include "mesh/mesh.h"

typedef struct _n_VetchRayExchange *VetchRayExchange;

// Takes the packet at the start of data, and says how many numbers it held.
typedef PetscErrorCode VetchUnpackFn(void *ctx, const PetscReal data[], size_t *length);

// Collective. Links this rank to those that own a neighbour of one of its blocks.
PETSC_INTERN PetscErrorCode VetchRayExchangeCreate(const VetchGrid *grid, VetchRayExchange *exchange);
// Not collective. Announces one packet that is to be sent to a neighbour, or received from it.
PETSC_INTERN PetscErrorCode VetchRayExchangeAnnounce(VetchRayExchange exchange, PetscMPIInt rank, bool outgoing);
// Not collective. Room for one announced packet, valid until the next call.
PETSC_INTERN PetscErrorCode VetchRayExchangeReserve(VetchRayExchange exchange, PetscMPIInt rank, size_t length,
                                                    PetscReal **packet);
// Collective among neighbours. One round: sends the reserved packets, and unpacks those of each neighbour in turn.
PETSC_INTERN PetscErrorCode VetchRayExchangeRun(VetchRayExchange exchange, VetchUnpackFn *unpack, void *ctx);
// Not collective. Whether an announced packet has yet to arrive.
PETSC_INTERN PetscBool      VetchRayExchangeIsWaiting(VetchRayExchange exchange);
PETSC_INTERN PetscErrorCode VetchRayExchangeDestroy(VetchRayExchange *exchange);

#endif
