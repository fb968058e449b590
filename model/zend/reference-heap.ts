/** Where a block must be, and its rounded size. */
export interface Placed {
  readonly address: number;
  readonly size: number;
}

/** Something that says what a Zend heap must do. A call that must bail out gives undefined. */
export interface ReferenceHeap<Handle extends Placed = Placed> {
  readonly usage: number;
  readonly peakUsage: number;
  readonly realUsage: number;
  readonly realPeakUsage: number;
  /** The message of the last bailout. */
  readonly refusal: string;
  alloc(size: number): Handle | undefined;
  /** PHP's own heap has no such call. */
  allocAligned?(size: number, alignment: number): Handle | undefined;
  realloc(block: Handle, size: number): Handle | undefined;
  free(block: Handle): void;
  gc(): number;
  /** Infinity is no limit. */
  setLimit(limit: number): boolean;
  reset(): void;
}
