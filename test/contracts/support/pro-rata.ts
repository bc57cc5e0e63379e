const WHOLE = 10n ** 80n;

/** Each contributor's fraction of a budget, kept directly and to 80 digits. */
export class ProRata {
  #fractions = new Map();
  #owed = new Map();

  get contributors() {
    return [...this.#fractions.keys()];
  }

  contribute(contributor, amount, balanceBefore) {
    const total = balanceBefore + amount;
    if (total === 0n) return;
    for (const [each, fraction] of this.#fractions) this.#fractions.set(each, (fraction * balanceBefore) / total);
    this.#fractions.set(contributor, (this.#fractions.get(contributor) ?? 0n) + (amount * WHOLE) / total);
  }

  release(amount) {
    for (const [each, fraction] of this.#fractions) {
      this.#owed.set(each, (this.#owed.get(each) ?? 0n) + amount * fraction);
    }
  }

  owed(contributor) {
    return (this.#owed.get(contributor) ?? 0n) / WHOLE;
  }
}
