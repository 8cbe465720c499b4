<?xml version="1.0" encoding="UTF-8"?>
<!--
A + B to C, 1 micromolar of each in one femtolitre, so the amounts are 1e-21 mol. A(t) = A(0) / (1 + t).

Command:  r = stochsim.simulate("femtolitre_ode.xml", method="ode", t_end=100, n_steps=10)
Right:    A at t = 100 is 1e-21 / 101 = 9.901e-24.
-->
<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4">
  <model id="femtolitre_ode">
    <listOfCompartments>
      <compartment id="cell" size="1e-15"/>
    </listOfCompartments>
    <listOfSpecies>
      <species id="A" compartment="cell" initialConcentration="1e-6"/>
      <species id="B" compartment="cell" initialConcentration="1e-6"/>
      <species id="C" compartment="cell" initialConcentration="0"/>
    </listOfSpecies>
    <listOfParameters>
      <parameter id="k" value="1e6"/>
    </listOfParameters>
    <listOfReactions>
      <reaction id="bind" reversible="false">
        <listOfReactants><speciesReference species="A"/><speciesReference species="B"/></listOfReactants>
        <listOfProducts><speciesReference species="C"/></listOfProducts>
        <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><times/><ci>cell</ci><ci>k</ci><ci>A</ci><ci>B</ci></apply></math></kineticLaw>
      </reaction>
    </listOfReactions>
  </model>
</sbml>
