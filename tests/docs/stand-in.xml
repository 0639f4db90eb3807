<?xml version="1.0" encoding="UTF-8"?>
<!-- Made up. It shares only some ids with the file that docs/sbml.md imports. -->
<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4">
<model id="stand_in">
<listOfCompartments><compartment id="place" size="1"/></listOfCompartments>
<listOfSpecies>
  <species id="S_d" compartment="place" initialAmount="990"/>
  <species id="E_d" compartment="place" initialAmount="0"/>
  <species id="I_d" compartment="place" initialAmount="10"/>
  <species id="S_h" compartment="place" initialAmount="1000"/>
  <species id="E_h" compartment="place" initialAmount="0"/>
  <species id="I_h" compartment="place" initialAmount="0"/>
</listOfSpecies>
<listOfParameters>
  <parameter id="beta" value="0.002"/>
  <parameter id="k" value="0.0001"/>
  <parameter id="gamma" value="0.5"/>
  <parameter id="sigma" value="2"/>
</listOfParameters>
<listOfReactions>
  <reaction id="S_d_to_E_d" reversible="false">
    <listOfReactants><speciesReference species="S_d"/></listOfReactants>
    <listOfProducts><speciesReference species="E_d"/></listOfProducts>
    <listOfModifiers><modifierSpeciesReference species="I_d"/></listOfModifiers>
    <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML">
      <apply><times/><ci>beta</ci><ci>S_d</ci><ci>I_d</ci></apply>
    </math></kineticLaw>
  </reaction>
  <reaction id="E_d_to_I_d" reversible="false">
    <listOfReactants><speciesReference species="E_d"/></listOfReactants>
    <listOfProducts><speciesReference species="I_d"/></listOfProducts>
    <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML">
      <apply><times/><ci>sigma</ci><ci>E_d</ci></apply>
    </math></kineticLaw>
  </reaction>
  <reaction id="I_d_to_S_d" reversible="false">
    <listOfReactants><speciesReference species="I_d"/></listOfReactants>
    <listOfProducts><speciesReference species="S_d"/></listOfProducts>
    <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML">
      <apply><times/><ci>gamma</ci><ci>I_d</ci></apply>
    </math></kineticLaw>
  </reaction>
  <reaction id="S_h_to_E_h" reversible="false">
    <listOfReactants><speciesReference species="S_h"/></listOfReactants>
    <listOfProducts><speciesReference species="E_h"/></listOfProducts>
    <listOfModifiers><modifierSpeciesReference species="I_d"/></listOfModifiers>
    <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML">
      <apply><times/><ci>k</ci><ci>S_h</ci><ci>I_d</ci></apply>
    </math></kineticLaw>
  </reaction>
  <reaction id="E_h_to_I_h" reversible="false">
    <listOfReactants><speciesReference species="E_h"/></listOfReactants>
    <listOfProducts><speciesReference species="I_h"/></listOfProducts>
    <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML">
      <apply><times/><ci>sigma</ci><ci>E_h</ci></apply>
    </math></kineticLaw>
  </reaction>
  <reaction id="I_h_to_S_h" reversible="false">
    <listOfReactants><speciesReference species="I_h"/></listOfReactants>
    <listOfProducts><speciesReference species="S_h"/></listOfProducts>
    <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML">
      <apply><times/><ci>gamma</ci><ci>I_h</ci></apply>
    </math></kineticLaw>
  </reaction>
</listOfReactions>
</model>
</sbml>
