"""Tests of the structure of words. They raise alarms only where the claim is nearly uniform."""
