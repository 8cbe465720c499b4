"""Figures of results. A kind of plot is a function that fills a `PanelGrid` for a `PlotRequest`."""
