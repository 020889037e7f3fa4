# Why a request failed, for a program. All is empty after a success.
string kind  # the class of the library's error, such as InfeasibleError or GraspError; docs/client.md lists them
string limit  # of an InfeasibleError: the limit that would be broken
float64 s  # m, the place of an InfeasibleError; or where the arm came to rest
