"""Stages of sampling that several analytics share."""
