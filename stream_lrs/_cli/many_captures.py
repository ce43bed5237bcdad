"""What `assess` shows of several files: its progress, and their table."""

import argparse
from collections.abc import Callable, Iterator

from firmware_bridge import Capture
from stream_lrs._advice.advice import Advice, name_of, what_limits
from stream_lrs._advice.capture_set import CaptureSet
from stream_lrs._advice.folders import captures_named
from stream_lrs._advice.many import advice_for_files
from stream_lrs._assess.results import Assessment
from stream_lrs._cli.advice import quoted_flags
from stream_lrs._cli.overwriting import refuse_overwriting
from stream_lrs._cli.source_options import source_options
from stream_lrs._errors import SettingError
from stream_lrs._outputs.progress import Progress
from stream_lrs._outputs.terminal import printable


def files_and_advice(
    args: argparse.Namespace, assessed: Callable[[Capture], Assessment], progress: Progress
) -> tuple[CaptureSet, Advice]:
    if args.export is not None or args.iid:
        raise SettingError(f"{'--iid' if args.iid else '--export'} takes one capture at a time")
    left_out: list[str] = []
    paths = captures_named([args.source, *args.more], left_out.append)
    for path in paths:
        refuse_overwriting(argparse.Namespace(**vars(args) | {"source": path}))
    for note in left_out:
        progress.tell(note)

    def showing(task: str) -> Callable[[int], None]:
        def show(done: int) -> None:
            progress.update(f"{task} {len(paths):,} captures", done, len(paths))

        show(0)
        return show

    given = source_options(args)
    files = CaptureSet(paths, given, args.samples, showing("reading"))
    if files.mask_reason is not None:
        progress.tell(files.mask_reason)
    if given.format is None and files.options.format is not None:
        progress.tell(f"all are read with {quoted_flags(files.options)}")
    advice = advice_for_files(
        files,
        assessed,
        progress.tell,
        with_baseline=args.save_baseline is not None,
        on_done=showing("assessing"),
    )
    return files, advice


def table_of(advice: Advice) -> Iterator[str]:
    names = [printable(name_of(each)) for each in advice.captures]
    width = max(len("capture"), *map(len, names))
    yield f"{'capture':{width}}  {'samples':>11}  SP 800-90B   claim  decided by"
    for name, each in zip(names, advice.captures, strict=True):
        result = each.assessment
        claim = "none" if each.claim is None else f"{each.claim:.3f}"
        decider = what_limits(each)
        if advice.claim is not None and name_of(each) == advice.limiting_capture:
            decider += "  <- limits the claim"
        figures = f"{result.samples:11,}  {result.assessed:10.3f}  {claim:>6}"
        yield f"{name:{width}}  {figures}  {decider}"
