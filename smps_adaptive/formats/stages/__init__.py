"""Problems that are given stage by stage: as a model for each outcome, or in MSPLib's JSON."""
