"""A state goes in; a Bell inequality, its exact proof and a self-test come out."""

from sage_bellsos import self_test, states, tailor

print("Tailoring an inequality to the three-qubit W state.\n")
diagonal = ["(Z + X)/sqrt(2)", "(Z - X)/sqrt(2)"]
proof = tailor(states.w(3), [["Z", "X"], ["Z", "X"], diagonal])
print(proof)
print(f"  {'verified:':<15}{proof.verify()}")
print(f"\n{proof.realization()}")
print(f"\n{self_test(proof)}")
