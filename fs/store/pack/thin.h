/*
 * Thinning staging files. One is deleted only when all of it is packed, and packing needs room. On
 * a full disk, that room comes from punching holes where the file is dead already.
 */
#ifndef STORE_PACK_THIN_H
#define STORE_PACK_THIN_H

struct store;

/* Returns 1 if it has freed anything. */
int thin_staging(struct store *store);

#endif
