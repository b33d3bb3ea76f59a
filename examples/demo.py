"""A state goes in; a Bell inequality, its exact proof and a certified fidelity come out."""

from sage_bellsos import robustness, self_test, states, tailor

print("Tailoring an inequality that certifies the W state of three qubits.\n")
proof = tailor(states.w(3), minimize="infidelity", tolerance=0.01)
print(proof)
print(f"  {'verified:':<15}{proof.verify()}")
print(f"  {'self-test:':<15}{self_test(proof).status()}")
print(f"\n{proof.realization()}")

print("\nProving what a value below the bound still says about the state.\n")
bound = robustness(proof)
for percent in (99, 98, 95, 90):
    fidelity = bound.fidelity(proof.bound() * percent / 100)
    print(f"  {percent}% of the bound certifies a fidelity of {(1000 * fidelity).floor() / 10.0}%")
