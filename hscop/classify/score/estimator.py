"""The score classifier."""

from dataclasses import dataclass, field
from typing import Any

from scipy.special import logsumexp

from hscop._arrays import Floats, Ints
from hscop.classify.estimator import PaperLearner, PlaneClassifier
from hscop.classify.score.paper import ScoreLearner, lead
from hscop.classify.score.regularised import FittedTauLearner, LogisticLearner


@dataclass(eq=False, repr=False)
class ScoreClassifier(PlaneClassifier):
    """A linear score for each class, with floors on precision and recall: problem (39).

    X may be sparse.

    Parameters
    ----------
    min_precision, min_recall : dict or float, optional
        Floors by class label, or one number for every class. A class with a precision floor must
        also be predicted rightly at least once.
    objective : {"accuracy", "recall"}
        What to maximise within the floors: the share of all rows that are right, or the mean recall
        of the classes that have a floor (of every class, if none has). Use "recall" to find as much
        of a rare class as its precision floor allows.
    confidence : float, optional
        Hold out a third of the rows, and accept only a model whose floors they show at this
        confidence, such as 0.9. Without it nothing is guaranteed for new rows.
    abstain : label, optional
        Predict this label, which must not be a class, for as few rows as the floors allow. This
        matters where every class has a precision floor, since another class can take any row.
    tau : float, optional
        The bound on each class's ℓ₁ norm and on its offset; the paper's study has 10. Given a
        number, `fit` solves (39). Otherwise the default learner aims at new rows.
    margin : float
        By how much a row must be right to count in the objective.
    standardize : bool
        Apply `tau` to standardised features. The fitted arrays are in the units of X either way.
    method, solver, time_limit, random_state, settings, n_jobs, progress
        As in `Problem.solve`.
    on_infeasible : {"raise", "warn"}
        Raise `InfeasibleError` if no model meets the floors, or warn and keep the closest one.

    Attributes
    ----------
    coef_, intercept_ : ndarray
        A row of weights and an offset for each class. The lowest class wins a tie.
    abstain_coef_, abstain_intercept_ : ndarray
        With `abstain`, more such rows. A row of X is handed over where log Σ exp of their scores is
        above the score of every class.
    classes_ : ndarray
        The labels, sorted.
    report_ : DataFrame
        Each class's precision and recall on the rows given to `fit`, beside its floors.
    coverage_ : float
        The share of those rows that get a class. It and the report's shares count weight.
    bounds_ : DataFrame or None
        With `confidence`, each floor's counts on the held-out rows and its lower bound.
    feasible_ : bool
        Whether the floors are met, and shown if `confidence` is given.
    objective_ : float
        The objective, in which a row counts if it is right by the margin.
    learner_ : {"logistic", "paper"}
        What trained the model.
    tau_ : float
        The bound that was used.
    status_, history_
        As in `Result`.
    """

    intercept_: Floats = field(init=False)

    def decision_function(self, X: Any) -> Floats:
        """The score of each class. With two classes, the second score minus the first."""
        scores = self._rows(X) @ self.coef_.T + self.intercept_
        return scores[:, 1] - scores[:, 0] if len(self.classes_) == 2 else scores

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _learner(self, *, paper: bool) -> type[PaperLearner]:
        if paper:
            return ScoreLearner
        return LogisticLearner if self._method == "auto" else FittedTauLearner

    def _outputs(self, X: Any) -> tuple[Ints, Floats]:
        scores = X @ self.coef_.T
        scores += self.intercept_
        predicted = scores.argmax(axis=1)
        if hasattr(self, "abstain_coef_"):
            doubt = logsumexp(X @ self.abstain_coef_.T + self.abstain_intercept_, axis=1)
            predicted[doubt > scores.max(axis=1)] = scores.shape[1]
        return predicted, lead(scores)
