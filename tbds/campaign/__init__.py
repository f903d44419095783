"""Campaigns: instances × methods × seeds, each run in its own process, saved row by row."""

from tbds.campaign.checks import check_rows
from tbds.campaign.instances import read_optima
from tbds.campaign.running import run_campaign
from tbds.campaign.store import CampaignRow, read_rows
from tbds.judge.findings import Finding

__all__ = ["CampaignRow", "Finding", "check_rows", "read_optima", "read_rows", "run_campaign"]
