"""String configurations of the SU(2) chain, their equations, and their order by energy."""
