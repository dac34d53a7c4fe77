// How single figures are shown.

const NOT_MEASURED = "–";

export function formatShare(share: number | null): string {
  return share === null ? NOT_MEASURED : `${(100 * share).toFixed(1)}%`;
}

export function formatCount(count: number | null): string {
  return count?.toLocaleString("en") ?? NOT_MEASURED;
}

export function formatArea(mm2: number | null): string {
  return mm2 === null
    ? NOT_MEASURED
    : `${mm2.toLocaleString("en", { maximumSignificantDigits: 3 })} mm²`;
}
